"""Whether an array is being traced, which MLX has no public way to tell."""

import functools

import mlx.core as mx

from ..._core.namespace import Array


def is_traced(array: Array) -> bool:
    """True in case of doubt, since the way for traced arrays is right for all."""
    return not _can_tell() or _refuses_to_start(array)


def _refuses_to_start(array: Array) -> bool:
    try:
        mx.async_eval(array[None][:0])
    except ValueError:
        return True
    return False


@functools.cache
def _can_tell() -> bool:
    """Whether this release still refuses under each transformation."""
    refusals = []

    def probe(array: Array) -> Array:
        refusals.append(_refuses_to_start(array))
        return array.sum()

    ones = mx.ones(2)
    mx.grad(probe)(ones)
    mx.jvp(probe, [ones], [ones])
    mx.vmap(probe)(ones)
    return all(refusals)

"""Whether an array is being traced, which MLX has no public way to tell."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

import mlx.core as mx

from ..._core.namespace import Array

_beside_tracer = ContextVar("fractile.mlx", default=False)


def is_traced(array: Array, or_beside_one: bool = False) -> bool:
    """True in case of doubt, since the way for traced arrays is right for all."""
    if or_beside_one and _beside_tracer.get():
        return True
    return not _can_tell() or _refuses_to_start(array)


@contextlib.contextmanager
def with_tracers_among(arguments: Iterable[object]) -> Iterator[None]:
    """If any argument of a call is traced, nothing that it computes may be read."""
    found = any(is_traced(each) for each in arguments if isinstance(each, mx.array))
    token = _beside_tracer.set(found or _beside_tracer.get())
    try:
        yield
    finally:
        _beside_tracer.reset(token)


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

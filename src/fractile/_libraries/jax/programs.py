"""Handing functions of operands to JAX's transformations, which take only arrays."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
from jax.custom_derivatives import SymbolicZero

from ..._core.layout import Shape
from ..._core.namespace import Array
from .internals import auto_axes, current_mesh


def run_compiled(
    function: Callable[..., Array], fixed: tuple[Hashable, ...], *arguments: object
) -> Array:
    """As one program, which is kept for all that is not an array among the arguments."""
    arrays: list[Array] = []
    return _program(function, fixed, _outline(arguments, arrays), arrays)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _program(
    function: Callable[..., Array],
    fixed: tuple[Hashable, ...],
    outline: object,
    arrays: list[Array],
) -> Array:
    return function(*fixed, *_filled(outline, arrays))


def run_automatically(
    function: Callable[..., Array], model: Array, shape: Shape, arguments: tuple[object, ...]
) -> Array:
    """On an explicit mesh. An axis of the result is sharded as the `model`'s, if it is as long."""
    arrays: list[Array] = []
    outline, sharding = _outline(arguments, arrays), jax.typeof(model).sharding
    axes = zip(shape[::-1], model.shape[::-1], sharding.spec[::-1], strict=False)
    spec = [names if ours == theirs else None for ours, theirs, names in axes]
    spec = jax.sharding.PartitionSpec(*[None] * (len(shape) - len(spec)), *spec[::-1])
    with current_mesh(sharding.mesh):
        return auto_axes(lambda each: function(*_filled(outline, each)), out_sharding=spec)(arrays)


def run_differentiable(
    plain: Callable[..., Array],
    smooth: Callable[..., Array],
    scope: Callable[[], AbstractContextManager[object]],
    arguments: tuple[object, ...],
) -> Array:
    """`plain`, with the derivatives of `smooth`. That is traced only if they are asked for."""
    given: list[Array] = []
    outline = _outline(arguments, given)

    def filled(arrays: Sequence[Array | float]) -> Any:
        """Older releases hand on the Python numbers that `grad` was given."""
        return _filled(outline, [jax.numpy.asarray(each) for each in arrays])

    call = jax.custom_jvp(lambda *arrays: plain(*filled(arrays)))

    def rule(arrays: Sequence[Array], tangents: Sequence[Array]) -> object:
        moving = {i: each for i, each in enumerate(tangents) if type(each) is not SymbolicZero}

        def of_moving(moved: dict[int, Array]) -> Array:
            with scope():
                return smooth(*filled([moved.get(i, each) for i, each in enumerate(arrays)]))

        return jax.jvp(of_moving, ({i: arrays[i] for i in moving},), (moving,))

    call.defjvp(rule, symbolic_zeros=True)
    return call(*given)


class _Node(NamedTuple):
    """A part of an outline. That of an array has no `make`, and holds its number."""

    make: Callable[..., object] | None
    parts: Any


def _outline(value: object, arrays: list[Array]) -> object:
    """Nested tuples and records without their JAX arrays, which are appended to `arrays`."""
    if isinstance(value, jax.Array):
        arrays.append(value)
        return _Node(None, len(arrays) - 1)
    make: Callable[..., object] = type(value)
    before = len(arrays)
    if isinstance(value, tuple):
        parts = tuple(_outline(each, arrays) for each in value)
        make = make if hasattr(value, "_fields") else _as_tuple
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        parts = tuple(_outline(getattr(value, name), arrays) for name in names)
    return _Node(make, parts) if len(arrays) > before else value


def _filled(outline: object, arrays: Sequence[Array]) -> Any:
    if type(outline) is not _Node:
        return outline
    if outline.make is None:
        return arrays[outline.parts]
    return outline.make(*(_filled(part, arrays) for part in outline.parts))


def _as_tuple(*parts: object) -> tuple[object, ...]:
    return parts

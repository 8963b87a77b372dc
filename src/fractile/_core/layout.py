"""Axes and broadcasting, planned from shapes alone.

Inside, data has shape ``(*batch, n)``, and probabilities and results ``(*batch, k)``.
"""

import functools
import math
from typing import Any, Literal, NamedTuple, TypeAlias

from .errors import AxisError
from .namespace import Array, broadcast_length, is_one, is_static, surely

Shape: TypeAlias = tuple[int, ...]
# Where the results go: along the reduced axis, which is dropped if there is one a slice; along
# it always; on leading axes of p's shape; or each in the place of its value of the data.
Placement: TypeAlias = Literal["dropped", "kept", "first", "each"]
Axis: TypeAlias = int | tuple[int, ...] | None


class Rearrangement(NamedTuple):
    """Reshape, permute, reshape."""

    before: Shape
    order: tuple[int, ...] | None
    after: Shape
    static: bool  # symbolic lengths may be equal only in a compiler's example

    def __call__(self, xp: Any, array: Array) -> Array:
        before, order, after, static = self
        if order is not None:
            array = array if static and array.shape == before else xp.reshape(array, before)
            array = xp.permute_dims(array, order)
        return array if static and array.shape == after else xp.reshape(array, after)


class Layout(NamedTuple):
    shape: Shape  # of the data, once broadcast against its weights
    kept: Shape  # its axes that become the batch
    reduced: Shape  # those along which the slices lie
    data: Rearrangement
    p: Rearrangement
    result: Rearrangement

    @property
    def one_a_slice(self) -> Shape:
        """The data's shape, were there one value in each slice."""
        return tuple(1 if i in self.reduced else n for i, n in enumerate(self.shape))

    @property
    def may_be_empty(self) -> bool:
        """Whether only the data can tell if the slices are empty."""
        length = self.data.after[-1]
        return not (self.data.static or surely(length == 0) or surely(length != 0))

    def slices(self, xp: Any, array: Array) -> Array:
        """Lay out the data, or something that broadcasts against it."""
        _, order, after, static = self.data
        is_ready = order is None and static and array.shape == after
        return array if is_ready else self.data(xp, self.broadcast(xp, array))

    def unmerged(self, xp: Any, array: Array) -> Array:
        """As `slices`, but a slice keeps its several axes."""
        others = (i for i in range(len(self.shape)) if i not in self.kept)
        return xp.permute_dims(self.broadcast(xp, array), (*self.kept, *others))

    def broadcast(self, xp: Any, array: Array) -> Array:
        if array.ndim != len(self.shape):
            array = xp.reshape(array, _padded(array.shape, len(self.shape)))
        is_whole = self.data.static and array.shape == self.shape
        return array if is_whole else xp.broadcast_to(array, self.shape)

    def merged(self) -> "Layout":
        """For data whose reduced axes become one, in the place of the first of them."""
        home, shape = self.reduced[0], self.shape
        before, after = self.kept[:home], self.kept[home:]
        lengths = (*shape[:home], self.data.after[-1], *(shape[i] for i in after))
        return self._replace(data=_rearrangement(shape, (*before, *self.reduced, *after), lengths))

    def padded(self) -> "Layout":
        """For slices that may be empty, once they are laid out and have one value more."""
        *batch, length = self.data.after
        return self.laid_out((*batch, length + 1))

    def laid_out(self, shape: Shape) -> "Layout":
        """For data that is given as slices of this `shape`."""
        *kept, last = range(len(self.kept) + 1)
        return self._replace(
            shape=shape, kept=tuple(kept), reduced=(last,), data=reshaping(shape, shape)
        )


class Names(NamedTuple):
    """What the caller's function calls its arguments, for messages."""

    x: str = "x"
    p: str = "p"


def as_axes(axis: Any) -> Any:
    """`axis` as a tuple, in which form every slice gets every p; None stays."""
    is_listed = isinstance(axis, (tuple, list, range)) or getattr(axis, "ndim", 0) == 1
    return axis if axis is None or is_listed else (axis,)


def differ(first: Shape, second: Shape) -> bool:
    """Lengths that depend on the data are left for the compiled program to check."""
    pairs = zip(first, second, strict=False)
    return len(first) != len(second) or any(surely(a != b) for a, b in pairs)


def layout_for(x: Shape, p: Shape, weights: Shape | None, axis: Axis, *keywords: Any) -> Layout:
    """As `plan_layout`. Slices of a new length reuse what was planned for another."""
    if not is_static(*x, *p, *(weights or ())):
        return plan_layout(x, p, weights, axis, *keywords)
    if len(p) <= len(x) and weights in (None, x):
        outline = tuple(map(min, x, _ceilings(len(x), axis)))
        try:
            layout = _cached_layout(outline, p, weights and outline, axis, *keywords)
        except ValueError:
            pass  # its message must show the true shapes
        else:
            return layout if outline == x else _stretched(layout, x, keywords[-1] == "each")
    return _cached_layout(x, p, weights, axis, *keywords)


@functools.lru_cache(256)
def _ceilings(ndim: int, axis: Axis) -> tuple[float, ...]:
    """Along a reduced axis, all lengths from 2 on have the same kind of layout."""
    axes = as_axes(axis)
    return tuple(2 if not axes or {i, i - ndim} & {*axes} else math.inf for i in range(ndim))


def _stretched(layout: Layout, shape: Shape, gives_each: bool) -> Layout:
    _, kept, reduced, data, p, result = layout
    batch, lengths = data.after[:-1], tuple(map(shape.__getitem__, reduced))
    if gives_each:
        result = Rearrangement(batch + lengths, result.order, shape, True)
    data = Rearrangement(shape, data.order, (*batch, math.prod(lengths)), True)
    return Layout(shape, kept, reduced, data, p, result)


def plan_layout(
    x: Shape,
    p: Shape,
    weights: Shape | None,
    axis: Axis,
    keepdims: bool | None,
    names: Names,
    placement: Placement,
) -> Layout:
    """Check `axis` and `keepdims` against the shapes, and plan how arrays are rearranged."""
    given = x if weights is None else with_weights(x, weights, names)
    shape = given or (1,)
    if isinstance(axis, int):
        ndim = max(len(shape), len(p))
        reduced = resolved_axes((axis,), ndim, x, names)
        home = reduced[0]
        shape, p_shape = _padded(shape, ndim), _padded(p, ndim)
        _check_broadcast(shape, p_shape, home, x, p, names)
    else:
        if axis is None:
            shape = _padded(shape, max(len(shape), 0 if placement == "first" else len(p)))
            reduced, home = tuple(range(len(shape))), len(shape) - 1
        else:
            reduced = resolved_axes(axis, len(shape), x, names)
            home = reduced[0]
            if placement != "first":
                _check_flat(p, axis, names)
        p_shape = tuple(math.prod(p) if i == home else 1 for i in range(len(shape)))

    others = [i for i in range(len(shape)) if i not in reduced]
    # Where only p has a length, it lists more probabilities for the same slices.
    folded = [i for i in others if surely(shape[i] == 1) and not surely(p_shape[i] == 1)]
    kept = [i for i in others if i not in folded]
    order = (*kept, *folded, *reduced)
    wanted = math.prod(p_shape[i] for i in (*folded, home))
    length = math.prod(shape[i] for i in reduced)
    full = tuple(shape[i] if i in kept else p_shape[i] for i in range(len(shape)))
    if placement == "each":
        result = _rearrangement(tuple(shape[i] for i in order), _inverse(order), given)
    elif placement == "first":
        rest = [1 if i in reduced else shape[i] for i in range(len(x)) if keepdims or i in kept]
        inner = (*(shape[i] for i in kept), wanted)
        result = _rearrangement(inner, (len(kept), *range(len(kept))), (*p, *rest))
    else:
        dropped = _dropped(reduced, home, p_shape[home], keepdims, placement == "kept", names)
        outer = tuple(size for i, size in enumerate(full) if i not in dropped)
        result = _rearrangement(tuple(full[i] for i in order), _inverse(order), outer)
    data = _rearrangement(shape, order, (*(shape[i] for i in kept), length))
    of_p = _rearrangement(p_shape, order, (*(p_shape[i] for i in kept), wanted))
    return Layout(shape, tuple(kept), reduced, data, of_p, result)


_cached_layout = functools.lru_cache(256)(plan_layout)


def _dropped(
    reduced: Shape, home: int, wanted: int, keepdims: bool | None, keep_home: bool, names: Names
) -> Shape:
    if keepdims:
        return ()
    if surely(wanted == 1) and not keep_home:
        return reduced
    if keepdims is False:
        raise ValueError(
            f"`keepdims` is False, but `{names.p}` lists {wanted} values for each slice, "
            "so the axis can't be dropped. Pass one a slice, or leave `keepdims` out."
        )
    return tuple(i for i in reduced if i != home)


def resolved_axes(axes: Shape, ndim: int, x: Shape, names: Names) -> Shape:
    for axis in axes:
        if not -ndim <= axis < ndim:
            raise AxisError(
                f"`axis` {axis} is out of range for `{names.x}` of shape {x}; "
                f"pass an axis from {-ndim} to {ndim - 1}, or None."
            )
    resolved = tuple(sorted(axis % ndim for axis in axes))
    if len(set(resolved)) < len(resolved):
        raise ValueError(f"`axis` is {axes}, which repeats an axis; name each once.")
    return resolved


def with_weights(x: Shape, weights: Shape, names: Names) -> Shape:
    """The shape of the data, once it is broadcast against its weights."""
    ndim = max(len(x), len(weights))
    pairs = list(zip(_padded(x, ndim), _padded(weights, ndim), strict=True))
    if any(_clash(a, b) for a, b in pairs):
        raise ValueError(
            f"`weights` of shape {weights} do not broadcast against `{names.x}` of shape "
            f"{x}. Give one weight for each value. Shapes align at their last axis, so "
            "weights along axis 0 of a matrix are written `weights[:, None]`."
        )
    return tuple(broadcast_length(a, b) for a, b in pairs)


def _check_broadcast(
    shape: Shape, p_shape: Shape, axis: int, x: Shape, p: Shape, names: Names
) -> None:
    pairs = enumerate(zip(shape, p_shape, strict=True))
    if any(i != axis and _clash(a, b) for i, (a, b) in pairs):
        column = tuple(math.prod(p) if i == axis else 1 for i in range(len(shape)))
        raise ValueError(
            f"`{names.p}` of shape {p} does not broadcast against `{names.x}` of shape "
            f"{x} on the axes other than axis {axis}. To get every {names.p} for every "
            f"slice, reshape `{names.p}` to {column}, or pass it flat with `axis=({axis},)`."
        )


def _clash(first: int, second: int) -> bool:
    """As in `differ`, lengths that depend on the data get the benefit of the doubt."""
    return surely(first != 1) and surely(second != 1) and surely(first != second)


def _check_flat(p: Shape, axis: Shape, names: Names) -> None:
    if len(p) > 1:
        raise ValueError(
            f"`{names.p}` has shape {p}, but with `axis={axis}` it must be a scalar or "
            "1-D; flatten it."
        )


def _rearrangement(before: Shape, order: Shape, after: Shape) -> Rearrangement:
    moved = [i for i in order if not is_one(before[i])]
    is_kept = moved == sorted(moved)
    return Rearrangement(before, None if is_kept else order, after, is_static(*before, *after))


def reshaping(before: Shape, after: Shape) -> Rearrangement:
    return _rearrangement(before, (), after)


def _padded(shape: Shape, ndim: int) -> Shape:
    return (1,) * (ndim - len(shape)) + tuple(shape)


def _inverse(order: Shape) -> Shape:
    return tuple(order.index(i) for i in range(len(order)))

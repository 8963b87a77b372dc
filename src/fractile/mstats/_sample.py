"""The caller's data as slices with a mask, and the way back to SciPy's kind of result."""

from collections.abc import Callable
from typing import Any

from .._api.call import Request, quantiles, result_dtype
from .._api.checks import refuse_chunks
from .._api.probabilities import GivenP, from_host, planned_p
from .._backends.choice import make_slices
from .._backends.intake import Operand, as_masked_array, take_in
from .._backends.numpy import HOST
from .._core.integers import integer_difference
from .._core.layout import Names, Placement, Rearrangement, as_axes, plan_layout
from .._core.methods import Method
from .._core.position import Position, whole_position
from .._core.probabilities import Probabilities
from .._core.product import FLOAT64_BITS, product
from .._core.space import Array, along_last, at_least, clamp, widest_float


def take_masked(a: Any, name: str) -> Operand:
    """Take in data whose results are masked arrays, if the library has them."""
    data = take_in(a, name)
    if data.space is HOST and data.with_mask is None:
        return data._replace(with_mask=as_masked_array)
    return data


class Sample:
    """Arrays here have the shape ``(*batch, n)``, or ``(*batch, k)`` once reduced.

    The data's values are in the form that `Space.sortable` gives.
    """

    def __init__(self, data: Operand, axis: Any, name: str = "a") -> None:
        refuse_chunks(data.space)
        self.data, self.space, self.xp = data, data.space, data.space.xp
        self._axes, self._names = as_axes(axis), Names(name, "prob")
        self._layout = plan_layout(tuple(data.array.shape), (), None, self._axes, None, self._names)
        self.values = self._layout.slices(self.xp, self.space.sortable(data.array))
        self.real = widest_float(self.space, data.array.dtype)
        self.valid = self.values == self.values
        if data.present is not None:
            self.valid = self.valid & self._layout.slices(self.xp, data.present)

    @property
    def count(self) -> Array:
        return self.space.count(self.valid)

    @property
    def size(self) -> Array:
        """`count`, as a float."""
        return self.xp.astype(self.count, self.space.real)

    def places(self) -> Array:
        """0, 1, ... along the slices."""
        return along_last(self.space, self.space.arange(self.values.shape[-1]), self.values.ndim)

    def floats(self, values: Array) -> Array:
        """Counts or ranks, as floats."""
        return self.space.adopt(values, self.space.real)

    def given(self, values: Array) -> Array:
        """Values of the data, in its own dtype."""
        dtype = self.data.array.dtype
        return self.space.adopt(self.space.from_sortable(values, dtype), dtype)

    def numbers(self, values: Array) -> Array:
        """Values of the data, as floats."""
        return self.space.adopt(self.space.from_sortable(values, self.data.array.dtype), self.real)

    def shifted(self, values: Array, origin: Array) -> Array:
        """Values of the data as floats that are as far apart. Integers count from `origin`."""
        if self.data.kind == "float":
            return self.numbers(values)
        return integer_difference(self.space, values, self.space.adopt(origin, values.dtype))

    def _as_operand(self, values: Array) -> Operand:
        return Operand(values, self.space, self.data.kind, self.valid)

    def take(self, ranks: Array) -> Array:
        """The valid values at 0-based `ranks`, which are held in range."""
        space, xp = self.space, self.xp
        if self.values.shape[-1] == 0:
            return xp.zeros_like(ranks + self.count, dtype=self.values.dtype)
        ranks = clamp(space, ranks, 0, self.count - 1)
        layout = self._layout.of_slices(self.values.shape)
        return make_slices(self._as_operand(self.values), layout, space).take(ranks)

    def ordinal_ranks(self) -> Array:
        """From 0, with ties in their order of appearance and invalid values last."""
        space, xp = self.space, self.xp
        zero = xp.zeros_like(self.values)
        order = space.argsort(space.detach(xp.where(self.valid, self.values, zero)))
        invalid = xp.astype(space.gather(~self.valid, order), xp.int8)
        return space.adopt(space.argsort(space.gather(order, space.argsort(invalid))), space.index)

    def share_of_count(self, share: float) -> Position:
        """``count * share``, rounded as float64 would round it."""
        p = from_host(HOST.xp.full((1,) * self.values.ndim, share), FLOAT64_BITS, self.space)
        return product(self.space, p, whole_position(self.space, self.count))

    def at_probabilities(self, p: GivenP, statistic: Callable[[Probabilities], Array]) -> Array:
        """The statistic of every p for every slice; NaN where an unreadable p is bad."""
        shape = tuple(p.operand.array.shape)
        row = (*(1,) * (self.values.ndim - 1), shape[0] if shape else 1)
        planned, bad = planned_p(p, self.space, Rearrangement(shape, None, row), "prob")
        found = statistic(planned)
        return found if bad is None else self.xp.where(bad, self.xp.nan, found)

    def quantiles(self, p: GivenP, method: Method) -> Array:
        request = Request((-1,), "omit", names=self._names, placement="kept", dtype=self.real)
        values = self.space.from_sortable(self.values, self.data.array.dtype)
        return quantiles(self._as_operand(values), p, method, request)

    def mean(self, numbers: Array) -> Array:
        """Of the valid entries; 0 where there is none."""
        shares = self.xp.where(self.valid, numbers, 0.0) / at_least(self.space, self.size, 1.0)
        return self.xp.sum(shares, axis=-1, keepdims=True)

    def variance(self, values: Array, ddof: float) -> Array:
        xp, room = self.xp, self.size - ddof
        middle = values if self.data.kind == "float" else self.take(self.count // 2)
        numbers = self.shifted(values, middle)
        centred = xp.where(self.valid, numbers - self.mean(numbers), 0.0)
        squares = xp.sum(centred * centred, axis=-1, keepdims=True)
        return xp.where(
            (room > 0) & (self.count > 0), squares / xp.where(room > 0, room, 1.0), xp.nan
        )

    def arrange(self, values: Array, placement: Placement = "kept") -> Array:
        """Reduced values in the caller's shape and float dtype, but with no mask."""
        shape, wanted = tuple(self.data.array.shape), (values.shape[-1],)
        layout = plan_layout(shape, wanted, None, self._axes, None, self._names, placement)
        return layout.result(self.xp, self.space.adopt(values, result_dtype(self.data, self.data)))

    def masked(self, values: Array) -> Any:
        with_mask = self.data.with_mask
        return self.space.deliver(
            values if with_mask is None else with_mask(values, values != values)
        )

    def reduced(self, values: Array) -> Any:
        """The result of a function that gives one number a slice."""
        return self.masked(self.arrange(values, "dropped"))

    def reduced_pick(self, values: Array) -> Any:
        """As `reduced`, for one of the data's values. Integers stay, if there are masks."""
        empty = self.count == 0
        if self.data.kind == "float" or self.data.with_mask is None:
            return self.reduced(self.xp.where(empty, self.xp.nan, self.numbers(values)))
        parts = (self._layout.result(self.xp, array) for array in (self.given(values), empty))
        return self.space.deliver(self.data.with_mask(*parts))

    def unsliced(self, values: Array) -> Array:
        return self.xp.reshape(self._layout.unsliced(self.xp, values), tuple(self.data.array.shape))

    def elementwise(self, values: Array, valid: Array) -> Any:
        """The result of a function that gives a value for each of the data's."""
        data, space, xp = self.data, self.space, self.xp
        if data.kind == "float" or data.with_mask is None:
            values = space.from_sortable(values, data.array.dtype)
            values = space.adopt(values, result_dtype(data, data))
            values = xp.where(valid, values, xp.full_like(values, xp.nan))
        else:
            values = xp.astype(self.given(values), data.array.dtype)
        values = self.unsliced(values)
        return values if data.with_mask is None else data.with_mask(values, self.unsliced(~valid))

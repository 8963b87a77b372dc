"""Groups, by two stable sorts: of the values, and then of their ids."""

from dataclasses import dataclass

from ..._core.layout import Shape
from ..._core.namespace import Array, Namespace, gather_runs, indices_below, with_axis_at
from ..._core.ranks.search import add_at, searchsorted
from .cut import Selection, Uncut, index_for, stable_order


@dataclass(frozen=True)
class Groups:
    """See `Cut`. The groups take the place of the `axis`, which counts from the end."""

    number: int
    axis: int

    def shape(self, given: Shape) -> Shape:
        return (*given[: self.axis], self.number, *given[len(given) + self.axis + 1 :])

    def count(self, ns: Namespace, data: Uncut) -> Array:
        owners = ns.xp.astype(self._owners(ns, data), ns.index, copy=False)
        ones = ns.xp.broadcast_to(ns.to_device(1, ns.index), owners.shape)
        return self.in_place(ns, add_at(ns, owners, ones, self.number + 1)[..., :-1, None])

    def sum(self, ns: Namespace, ids: Array, numbers: Array) -> Array:
        """Of the `numbers` in each group, in an order of axes that means nothing."""
        owners = ns.xp.astype(self._owners(ns, Uncut(None, None, ids)), ns.index, copy=False)
        owners, numbers = ns.xp.broadcast_arrays(owners, self.as_rows(ns, numbers))
        return add_at(ns, owners, numbers, self.number + 1)[..., :-1]

    def order(self, ns: Namespace, data: Uncut) -> Array:
        """The indices of the kept values, group by group and ascending; and then of the others."""
        return with_axis_at(ns, self._sorted(ns, data)[0], -1, self.axis)

    def select(self, ns: Namespace, data: Uncut, ranks: Array, flags: bool) -> Selection:
        xp, (order, owners) = ns.xp, self._sorted(ns, data)
        numbers = xp.astype(indices_below(ns, self.number + 1, owners.ndim), owners.dtype)
        numbers = xp.broadcast_to(numbers, (*owners.shape[:-1], self.number + 1))
        bounds = xp.astype(searchsorted(ns, owners, numbers, "left"), ns.index)[..., None]
        del owners
        starts, stops, spoiled = bounds[..., :-1, :], bounds[..., 1:, :], None
        indices = ns.clip(starts + self.columns_as_rows(ns, ranks), None, order.shape[-1] - 1)
        places = self.in_place(ns, xp.astype(gather_runs(ns, order, indices), ns.index))
        del order, indices
        if flags:
            spoiled = self.in_place(ns, stops - starts) < self.count(ns, data._replace(values=None))
        return Selection(self.gather(ns, data.values, places), spoiled, places)

    def gather(self, ns: Namespace, array: Array, places: Array) -> Array:
        places = self.columns_as_rows(ns, places)
        return self.in_place(ns, gather_runs(ns, self.as_rows(ns, array), places))

    def as_rows(self, ns: Namespace, array: Array) -> Array:
        """Of the data, with the axis of its groups last."""
        return with_axis_at(ns, array, self.axis, -1)

    def columns_as_rows(self, ns: Namespace, array: Array) -> Array:
        """Of ranks or results, in the shape ``(*batch, groups, columns)``."""
        return with_axis_at(ns, array, self.axis - 1, -2)

    def in_place(self, ns: Namespace, array: Array) -> Array:
        """The inverse of that."""
        return with_axis_at(ns, array, -2, self.axis - 1)

    def _owners(self, ns: Namespace, data: Uncut) -> Array:
        """As rows of short ids. A value that is in no group, or is not kept, gets the `number`."""
        xp, kept = ns.xp, data.kept(ns)
        assert data.ids is not None
        ids = xp.astype(ns.clip(data.ids, -1, self.number), xp.int32)
        return self.as_rows(
            ns, xp.where(ids >= 0 if kept is None else (ids >= 0) & kept, ids, self.number)
        )

    def _sorted(self, ns: Namespace, data: Uncut) -> tuple[Array, Array]:
        """The `order` as rows of short integers, and the owners in it."""
        order = stable_order(ns, self.as_rows(ns, data.values))  # NaNs may be anywhere
        owners = ns.gather(self._owners(ns, data), order)
        order = ns.xp.astype(order, index_for(ns, order.shape[-1]), copy=False)
        by_group = stable_order(ns, owners)
        owners = ns.gather(owners, by_group)
        return ns.gather(order, by_group), owners

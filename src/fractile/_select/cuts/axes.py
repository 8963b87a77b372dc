"""Ordinary slices as a cut, for a fetcher that reads them where they lie."""

from dataclasses import dataclass

from ..._core.layout import Shape
from ..._core.namespace import Array, Namespace
from .cut import Selection, Uncut, merged, order_of_kept


@dataclass(frozen=True)
class Axes:
    """See `Cut`. A slice lies along so many of the last axes, and a place is an index into it."""

    number: int

    def shape(self, given: Shape) -> Shape:
        return tuple(given[: -self.number])

    def count(self, ns: Namespace, data: Uncut) -> Array:
        kept = data.kept(ns)
        return ns.count(self._flat(ns, data, ns.to_device(True) if kept is None else kept))

    def select(self, ns: Namespace, data: Uncut, ranks: Array, flags: bool) -> Selection:
        values, kept, spoiled = self._flat(ns, data, data.values), data.kept(ns), None
        order = order_of_kept(ns, values, None if kept is None else self._flat(ns, data, ~kept))
        places = ns.gather(order, ns.clip(ranks, 0, values.shape[-1] - 1))
        if flags:
            nans = values != values
            nans = nans if data.present is None else nans & self._flat(ns, data, data.present)
            spoiled = ns.xp.any(nans, axis=-1, keepdims=True)
        return Selection(ns.gather(values, places), spoiled, places)

    def gather(self, ns: Namespace, array: Array, places: Array) -> Array:
        return ns.gather(merged(ns, array, self.number), places)

    def _flat(self, ns: Namespace, data: Uncut, array: Array) -> Array:
        return merged(ns, ns.xp.broadcast_to(array, data.shape), self.number)

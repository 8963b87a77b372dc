"""The table of selectors: the ways to fetch order statistics.

Each looks at a call's `Needs`, and offers a way to `Select`, or None. By its offer it promises the
optional parts of `Slices` that such a call uses.
"""

import pkgutil
from collections.abc import Callable
from typing import TypeAlias

from . import sort, tails
from .counts import parts
from .host import slices as host
from .host import tiny
from .needs import Needs, Select

Selector: TypeAlias = Callable[[Needs], Select | None]


def _under(compiler: str, name: str) -> Selector:
    """One whose module imports a compiler's library, and so is imported only under it."""

    def offer(needs: Needs) -> Select | None:
        if needs.library.compiler != compiler:
            return None
        selector: Selector = pkgutil.resolve_name(f"{__package__}.{name}")
        return selector(needs)

    return offer


# They are asked in this order, and the first offer is taken. The sort takes everything.
SELECTORS: dict[str, Selector] = {
    "tiny": tiny.offer,
    "host": host.offer,
    "search": _under("xla", "xla.shards:offer_search"),
    "shards": _under("xla", "xla.shards:offer"),
    "handler": _under("xla", "xla.kernel_slices:offer"),
    "keys": _under("xla", "xla.one_device:offer"),
    "tails": tails.offer,
    "parts": parts.offer,
    "operator": _under("torch", "host.torch_operator:offer"),
    "sort": sort.offer,
}


def choose_selector(needs: Needs) -> Select:
    for offer in SELECTORS.values() if needs.accelerate else [SELECTORS["sort"]]:
        if select := offer(needs):
            return select
    raise AssertionError("The sort takes every call.")

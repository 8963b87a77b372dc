"""The table of selectors: the ways to fetch order statistics.

Each looks at a call's `Needs`, and offers a way to `Select`, or None. By its offer it promises the
optional parts of `Slices` that such a call uses.
"""

import pkgutil
from collections.abc import Callable
from typing import Any, TypeAlias

from . import sort, tails
from .counts import parts
from .host import slices as host
from .host import tiny
from .needs import Needs, Select

Selector: TypeAlias = Callable[[Needs], Select | None]


def under(compiler: str, name: str) -> Callable[..., Any]:
    """An offer whose module imports a compiler's library, and so is imported only under it."""
    return _imported_if(lambda needs: needs.library.compiler == compiler, name)


def on_cuda(name: str) -> Callable[..., Any]:
    return _imported_if(lambda needs: needs.gpu_kernel, f"cuda.offers:{name}")


def _imported_if(applies: Callable[[Needs], bool], name: str) -> Callable[..., Any]:
    def offer(needs: Needs, *more: object) -> object:
        if not applies(needs):
            return None
        return pkgutil.resolve_name(f"{__package__}.{name}")(needs, *more)

    return offer


# They are asked in this order, and the first offer is taken. The sort takes everything.
SELECTORS: dict[str, Selector] = {
    "tiny": tiny.offer,
    "host": host.offer,
    "search": under("xla", "xla.shards:offer_search"),
    "shards": under("xla", "xla.shards:offer"),
    "handler": under("xla", "xla.kernel_slices:offer"),
    "keys": under("xla", "xla.one_device:offer"),
    "cuda": on_cuda("offer"),
    "tails": tails.offer,
    "parts": parts.offer,
    "operator": under("torch", "host.torch_operator:offer"),
    "sort": sort.offer,
}


def choose_selector(needs: Needs) -> Select:
    for offer in SELECTORS.values() if needs.accelerate else [SELECTORS["sort"]]:
        if select := offer(needs):
            return select
    raise AssertionError("The sort takes every call.")

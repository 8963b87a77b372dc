"""The table of fetchers: the ways to count and select in the slices of a cut."""

from collections.abc import Callable

from ..._libraries.numpy import HOST
from ..needs import Needs
from ..selectors import on_cuda, under
from . import by_kernel
from .cut import Cut
from .slices import ByArrays, Fetcher

# They are asked in this order, and the first offer is taken. The arrays' own sort takes everything.
FETCHERS: dict[str, Callable[[Needs, Cut], Fetcher | None]] = {
    "kernel": by_kernel.offer,
    "handler": under("xla", "cuts.xla:offer"),
    "operator": under("torch", "cuts.torch_operator:offer"),
    "cuda": on_cuda("offer_for_cut"),
    "sort": lambda needs, _: ByArrays(HOST if needs.on_host else needs.library),
}


def choose_fetcher(needs: Needs, cut: Cut) -> Fetcher:
    for offer in FETCHERS.values() if needs.accelerate else [FETCHERS["sort"]]:
        if fetcher := offer(needs, cut):
            return fetcher
    raise AssertionError("The sort takes every call.")

"""The ways to fetch from a tree's leaves where they lie. If none offers to, they are joined."""

from collections.abc import Callable
from typing import TypeAlias

from ..._core.slices import Slices
from ..counts import parts
from ..needs import Needs
from ..selectors import under
from . import by_kernel
from .leaves import Leaves

Fetch: TypeAlias = Callable[[Leaves], Slices]

# A copy of so many bytes, or of so many for each leaf, takes less time than reading the leaves.
SMALL_TREE, SMALL_LEAF, LARGEST_COPY = 2**20, 2**15, 2**24
SORTED_ON_A_DEVICE = 2**24  # values; in parts they are sorted twice
_PARTS = 8  # so that a part's sort takes about half of the tree's memory


def is_small(leaves: int, size: int) -> bool:
    """A tree of that `size` in bytes."""
    return size <= min(max(leaves * SMALL_LEAF, SMALL_TREE), LARGEST_COPY)


def part_size(length: int) -> int:
    return min(max(length // _PARTS, SORTED_ON_A_DEVICE // _PARTS), parts.longest_part())


def _offer_parts(needs: Needs) -> Fetch | None:
    problem, length = needs.problem, needs.problem.shape[-1]
    if not needs.library.works_in_blocks or length <= SORTED_ON_A_DEVICE:
        return None
    return lambda leaves: parts.SlicesInParts(problem, leaves, part_size(length))


FETCHERS: dict[str, Callable[[Needs], Fetch | None]] = {
    "kernel": by_kernel.offer,
    "handler": under("xla", "trees.xla:offer"),
    "operator": under("torch", "trees.torch_operator:offer"),
    "parts": _offer_parts,
}


def choose_fetcher(needs: Needs) -> Fetch | None:
    offers = (offer(needs) for offer in FETCHERS.values() if needs.accelerate)
    return next(filter(None, offers), None)

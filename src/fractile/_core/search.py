"""Batched search in sorted rows. The standard's `searchsorted` is 1-D only."""

from collections.abc import Callable, Sequence

from .space import Array, Space, at_most, is_static

# Up to this many targets, comparing with every entry is cheaper than bisecting.
_FEW_TARGETS = 8


def count_preceding(
    space: Space,
    rows: Sequence[Array],
    targets: Sequence[Array],
    precedes: Callable[[Sequence[Array], Sequence[Array]], Array],
) -> Array:
    """How many entries precede each target. Both may consist of several arrays."""
    length, wanted = rows[0].shape[-1], targets[0].shape[-1]
    if not is_static(length, wanted) or min(length, wanted) <= _FEW_TARGETS:
        before = precedes([a[..., None, :] for a in rows], [a[..., None] for a in targets])
        return space.count(before)[..., 0]
    found = space.xp.zeros_like(targets[0], dtype=space.index)
    for bit in reversed(range(length.bit_length())):
        trial = at_most(space, found + 2**bit, length)
        entry = [space.gather(array, trial - 1) for array in rows]
        found = space.settle(space.xp.where(precedes(entry, targets), trial, found))
    return found

"""Probabilities, with the precision that the caller gave them in."""

from dataclasses import dataclass, replace

from ..namespace import Array, Namespace, along_last, count_bits

TINY = 2.0**-20  # a smaller p may reach less far than fixed point resolves


@dataclass(frozen=True, eq=False)
class Probabilities:
    """Shape ``(*batch, k)`` in the ranks' namespace, every entry in [0, 1]."""

    values: Array
    precision: int  # significant bits
    tracked: bool = False  # a gradient may be asked for
    pieces: Array | None = None  # an exact split, where `values` had to be rounded
    # The same two probabilities, the second measured from the top. ``1 - share`` rounds,
    # and a step method must not reach further into one end than into the other.
    tails: "Probabilities | None" = None
    may_be_tiny: bool = True  # unless it is known that none lies between 0 and `TINY`

    @property
    def floor(self) -> Array:
        """Never above p, and equal to it at 1/2 and at 1."""
        return self.values if self.pieces is None else self.pieces[..., 0]

    def as_row(self, ns: Namespace) -> "Probabilities":
        """Probabilities that all slices share, with shape ``(1, k)``."""
        xp, row = ns.xp, (1, self.values.shape[-1])
        pieces = self.pieces
        if pieces is not None:
            pieces = xp.reshape(pieces, (*row, pieces.shape[-1]))
        values = xp.reshape(self.values, row)
        tails = None if self.tails is None else self.tails.as_row(ns)
        return replace(self, values=values, pieces=pieces, tails=tails)


NO_PROBABILITIES = Probabilities(None, 53)  # for an estimator that takes none


def is_tiny(values: Array) -> Array:
    return (values > 0) & (values < TINY)


def piece_bits(ns: Namespace) -> int:
    """Two numbers of this many bits have an exact product in `ns`."""
    return ns.precision(ns.real) // 2


def split(ns: Namespace, values: Array, precision: int, target: Namespace) -> Array:
    """Cut probabilities into pieces that `target` multiplies exactly.

    The pieces lie along a new last axis. The last one holds whatever is left,
    which is nothing unless p is too small to reach a rank.
    """
    xp, bits = ns.xp, piece_bits(target)
    places = (precision + count_bits(target) + 2) // bits
    grids = [2.0 ** (bits * place) for place in range(1, places + 1)]
    values = values[..., None]
    grid = along_last(ns, ns.to_device(grids, ns.real), values.ndim)
    truncated = xp.floor(values * grid) / grid
    longer = xp.concat([truncated, values], axis=-1)
    return longer - xp.concat([xp.zeros_like(values), truncated], axis=-1)

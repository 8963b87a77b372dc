"""Ranks, and plotting positions."""

import functools
import math
from typing import Any

from .._api.types import Axis, Values
from .._call import Terms, entry_point
from .._containers.partitions import in_memory
from .._containers.unwrap import unwrap
from .._core.namespace import Array, at_most
from .._core.ranks.methods import Continuous, plotting_pair
from ._sample import Sample, all_ranks, masked, statistic, unmasked, unwrap_masked


@entry_point(Terms("numbers", each=True))
def rankdata(data: Values, axis: Axis = None, use_missing: bool = False) -> Any:
    """Rank the values from 1. Tied values share their mean rank.

    Parameters
    ----------
    data, axis
        As in `hdquantiles`.
    use_missing : bool, default False
        Give missing values the mean of all ranks, in place of 0.

    Returns
    -------
    array
        Floats of the data's shape, with no mask.

    Examples
    --------
    >>> from fractile import mstats
    >>> mstats.rankdata([7, 1, float("nan"), 7])
    array([2.5, 1. , 0. , 2.5])
    """
    given = in_memory(unwrap(data, "data"))
    return unmasked(_mean_ranks, given, axis, use_missing, dtype=given.library.real)


@entry_point(Terms("numbers"))
def plotting_positions(data: Values, alpha: float = 0.4, beta: float = 0.4) -> Any:
    """Give each value its plotting position.

    The i-th smallest of n values gets ``(i - alpha) / (n + 1 - alpha - beta)``. Tied values
    take their positions in order of appearance. `meppf` is another name for this function.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    alpha, beta : float, default 0.4
        The parameters of the formula.

    Returns
    -------
    array
        One dimension, with an entry for each value of the flattened data.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.plotting_positions([30, 10, 20], 0, 0))
    [0.75 0.25 0.5]
    """
    given, pair = unwrap_masked(data, "data"), plotting_pair(alpha, beta)
    found = unmasked(_positions, given, None, pair, dtype=given.library.real)
    return masked(given, given.library.xp.reshape(found, (math.prod(found.shape),)))


meppf = plotting_positions


@statistic(all_ranks, placement="each", searches=True)
def _mean_ranks(sample: Sample, use_missing: bool) -> Array:
    start, stop = _ranks_of_ties(sample)
    ranks = sample.floats(start + stop + 1) / 2
    return sample.xp.where(sample.valid, ranks, (sample.size + 1) / 2 if use_missing else 0.0)


@statistic(all_ranks, placement="each", searches=True)
def tie_sizes(sample: Sample) -> Array:
    """How often each value occurs."""
    start, stop = _ranks_of_ties(sample)
    return sample.floats(stop - start)


def _ranks_of_ties(sample: Sample) -> tuple[Array, Array]:
    """Those of the values that equal each: from the first, up to the second."""
    search = functools.partial(sample.fetched.problem.count_below, sample.picked, sample.values)
    return search("left"), at_most(sample.ns, search("right"), sample.count)


@statistic(placement="each")
def _positions(sample: Sample, pair: Continuous) -> Array:
    rank = sample.floats(sample.ordinal_ranks()) + (1 - pair.alphap)
    positions = rank / (sample.size + (1 - pair.alphap - pair.betap))
    return sample.xp.where(sample.valid, positions, sample.xp.nan)

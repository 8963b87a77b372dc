"""What sets one public function apart from the others on the way through."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from .._core.estimators.quantile import combine_quantiles, quantile_recipe
from .._core.layout import Names, Placement
from .._core.problem import Problem, Recipe, Result
from .._core.ranks.cumulative import Cumulative


class Estimator(NamedTuple):
    """Plans are cached for it, so its functions are made once, when their module is imported."""

    recipe: Callable[[Problem, Cumulative], Recipe] | None  # None if no rank is needed
    combine: Callable[..., Result]  # takes what was `Fetched`, and the call's options
    # What the second argument is. Shares are a checked pair: those of the two ends. Found p
    # come from `estimated_cdf`, so each is a probability or NaN.
    takes: Literal["p", "clamped p", "found p", "shares", "points"] | None = "p"
    placement: Placement = "dropped"
    names: Names = Names()
    # It does arithmetic on ranks and values together, so both are in one namespace, and in
    # the widest float there.
    mixes: bool = False
    near_p: bool = False  # it needs only ranks next to p times n, but for Harrell-Davis
    searches: bool = False  # most of its work is `count_below`, which is quickest on the host
    is_inner: bool = False  # its result goes to another call, which reads it best slice by slice
    keeps_ends: bool = False  # each of the two shares has a result of its own
    # What it needs of each slice, if Dask can give that.
    in_chunks: Literal["quantiles", "bounds", "mean", "cdf"] | None = None

    @property
    def is_pointwise(self) -> bool:
        """Whether its second argument is data too, which may be large, lazy, masked or NaN."""
        return self.takes in ("points", "found p")

    @property
    def joins_shares(self) -> bool:
        """Whether its two shares make one result."""
        return self.takes == "shares" and not self.keeps_ends


QUANTILE = Estimator(quantile_recipe, combine_quantiles, near_p=True, in_chunks="quantiles")
LEADING_QUANTILE = QUANTILE._replace(placement="first")  # a list of p adds a first axis

"""What sets one public function apart from the others on the way through."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from .._core.estimators.quantile import combine_quantiles, quantile_recipe
from .._core.layout import Names, Placement
from .._core.problem import Result

InChunks: TypeAlias = Literal["quantiles", "bounds", "mean", "cdf"]


@dataclass(frozen=True, slots=True, eq=False)
class Estimator:
    """Plans are cached by its identity, so each is made once, when its module is imported."""

    recipe: Any  # makes a `Recipe` from a `Problem` and a `Cumulative`; None if no rank is needed
    combine: Callable[..., Result]  # takes what was `Fetched`, and the call's options
    # What the second argument is. Shares are a checked pair: those of the two ends.
    takes: Literal["p", "clamped p", "shares", "points"] | None = "p"
    placement: Placement = "dropped"
    names: Names = Names()  # noqa: RUF009 (immutable)
    # It does arithmetic on ranks and values together, so both are in one namespace, and in
    # the widest float there.
    mixes: bool = False
    near_p: bool = False  # it needs only ranks next to p times n, but for Harrell-Davis
    keeps_ends: bool = False  # each of the two shares has a result of its own
    in_chunks: InChunks | None = None  # what it needs of each slice, if Dask can give that


QUANTILE = Estimator(quantile_recipe, combine_quantiles, near_p=True, in_chunks="quantiles")

"""The shares that `winsorize` and `trim_mean` take off the ends."""

from typing import Any, NamedTuple

from .._containers.unwrap import unwrap


class Limits(NamedTuple):
    lower: float | None
    upper: float | None

    @property
    def shares(self) -> tuple[float, float]:
        return self.lower or 0.0, self.upper or 0.0


def checked_limits(limits: Any) -> Limits:
    if getattr(limits, "ndim", 0) == 1:
        limits = [limits[i] for i in range(limits.shape[0])]
    pair = limits if isinstance(limits, tuple | list) else (limits, limits)
    if len(pair) != 2:
        raise ValueError(f"`limits` is {limits!r}; pass one share, or a pair (lower, upper).")
    lower, upper = (None if share is None else checked_share(share) for share in pair)
    if (lower or 0) + (upper or 0) > 1:
        raise ValueError(
            f"`limits` is {limits!r}, which takes {lower} off the lower end and {upper} off "
            "the upper one. The two shares must add up to at most 1."
        )
    return Limits(lower, upper)


def checked_share(share: Any) -> float:
    if type(share) is not float:
        given = unwrap(share, "limits")
        number = given.values_on_host() if given.array.ndim == 0 else None
        if number is None:
            raise ValueError(
                f"`limits` holds {share!r}; pass Python numbers. In a compiled function "
                "they must be static arguments."
            )
        share = float(number)
    if not 0 <= share <= 1:
        remedy = "For a percentage, divide by 100." if 1 < share <= 100 else "Pass a share."
        raise ValueError(f"`limits` must lie in [0, 1], but it holds {share!r}. {remedy}")
    return float(share)

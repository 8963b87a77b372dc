"""Warnings for calls that are valid, but far more often a slip with a plausible wrong result."""

from typing import Any

from .._containers.operand import Operand
from .._core.layout import as_axes
from .._core.namespace import is_static
from .bad_values import warn_caller
from .check import Keywords


def warn_of_flat_weights(data: Operand, weights: Operand, request: Keywords) -> None:
    shape, axes = data.array.shape, as_axes(request[1])
    if weights.array.ndim != 1 or axes is None or len(axes) != 1 or not is_static(*shape):
        return
    axis, length = axes[0], weights.array.shape[0]
    is_other = -len(shape) <= axis < len(shape) and axis % len(shape) != len(shape) - 1
    if is_other and is_static(length) and length == shape[axis] == shape[-1] > 1:
        along = ", None" * (len(shape) - 1 - axis % len(shape))
        warn_caller(
            f"`weights` have one axis, so they lie along the data's last, though `axis` is {axis}. "
            f"For weights along that axis, pass `weights[:{along}]`; to keep them as they are, "
            "pass `weights[None]`."
        )


def warn_of_percentiles(lower: float, upper: float, clips: bool = False) -> None:
    """Limits such as (0.05, 0.95) leave nothing, and clipping to (0.01, 0.95) almost nothing."""
    leaves_nothing = upper >= 0.75 and lower + upper > 1 - 1e-9
    if lower < upper < 1 and (leaves_nothing or (clips and lower > 0 and upper >= 0.9)):
        warn_caller(
            f"`limits` are the shares to take off the two ends, so {upper} takes most values off "
            f"the top. To keep what lies between these quantiles, pass {as_shares(lower, upper)}."
        )


def as_shares(lower: float, upper: float) -> str:
    return f"`limits=({lower}, {round(1 - upper, 12)})`"


def warn_of_percentages(prob: Any) -> None:
    """`mquantiles` clamps them to 1, as SciPy's does."""
    if prob is not None and prob.size and prob.min() >= 0 and 5 <= prob.max() <= 100:
        warn_caller(
            f"`prob` holds {prob.max():g}, which counts as 1 and gives the largest value. For "
            f"percentiles, divide by 100, as in `prob={prob.max() / 100:g}`."
        )

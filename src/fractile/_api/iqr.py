"""`fractile.iqr`."""

from typing import Any, Unpack, overload

from .._call import Estimator, Request, Terms, compute, entry_point, jagged
from .._call.arguments.keywords import checked_scale
from .._core.estimators.interpolation import integer_difference, scaled_down
from .._core.estimators.quantile import quantile_recipe
from .._core.layout import as_axes
from .._core.namespace import Array, surely
from .._core.problem import Fetched, Result, finish
from .._libraries.numpy_types import Float64, FloatT, Integers, NDArray
from .types import (
    ArrayT,
    Axis,
    Method,
    NanPolicy,
    Other,
    SpreadKeywords,
    SpreadScale,
    Values,
    WeightKind,
)

_OF_NORMAL = 1.3489795003921634


@overload
def iqr(x: NDArray[FloatT], **keywords: Unpack[SpreadKeywords]) -> NDArray[FloatT]: ...
@overload
def iqr(x: Integers, **keywords: Unpack[SpreadKeywords]) -> NDArray[Float64]: ...
@overload
def iqr(x: Other, **keywords: Unpack[SpreadKeywords]) -> Any: ...
@overload
def iqr(x: ArrayT, **keywords: Unpack[SpreadKeywords]) -> ArrayT: ...
@overload
def iqr(x: Values, **keywords: Unpack[SpreadKeywords]) -> Any: ...
@entry_point(Terms("spreads", on_jagged=jagged.by_length))
def iqr(
    x: Values,
    *,
    scale: SpreadScale = 1.0,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Compute the interquartile range of `x`: the upper quartile less the lower.

    Parameters
    ----------
    x, method, axis, nan_policy, keepdims, weights, weight_kind
        As in `quantile`.
    scale : float or "normal", default 1.0
        The result is divided by it. With ``"normal"``, which is about 1.349, the
        result estimates the standard deviation of normally distributed data.

    Returns
    -------
    array
        An array of the library of `x`, on its device; NaN where a slice is empty.
        Integer data gives the default float, and dates give a duration.

    Examples
    --------
    >>> from fractile import iqr
    >>> iqr([[1, 2, 3, 4, 100], [0, 10, 20, 30, 40]], axis=1)
    array([ 2., 20.])
    >>> print(iqr([1, 2, 3, 4, 100], scale="normal").round(4))
    1.4826
    """
    request = Request(method, as_axes(axis), nan_policy, keepdims, weight_kind)
    return compute(_IQR, x, (0.25, 0.25), weights, request, checked_scale(scale, _OF_NORMAL))


def _between_quartiles(fetched: Fetched, scale: float) -> Result:
    ns, values = fetched.problem.value_ns, fetched.values
    if ns.xp.isdtype(values[0].dtype, "integral"):  # as floats, large ones would lose their gaps
        values = _from_lower_quartile(fetched)
    quartiles = ns.to_device(fetched.recipe.combine(*values), fetched.problem.dtype)
    if scale > 1:  # the result may fit where the difference does not
        quartiles, scale = quartiles * 0.5, scale * 0.5
    spread = scaled_down(ns, quartiles[..., 1:] - quartiles[..., :1], scale)
    return finish(fetched, spread, fetched.empty)


def _from_lower_quartile(fetched: Fetched) -> list[Array]:
    """How far each fetched integer is from one near that quartile."""
    ns = fetched.problem.value_ns
    values = [ns.sortable(each) for each in fetched.values]
    offsets = [integer_difference(ns, each, values[0][..., :1]) for each in values]
    if surely(values[0].shape[-1] == 2):
        return offsets
    # They may be whole slices, which start far below it.
    rough = ns.to_device(ns.detach(fetched.recipe.combine(*offsets))[..., :1], ns.real)
    nearest = ns.xp.argmin(ns.xp.abs(offsets[0] - rough), axis=-1, keepdims=True)
    origin = ns.gather(values[0], ns.to_device(nearest, ns.index))
    return [integer_difference(ns, each, origin) for each in values]


_IQR = Estimator(quantile_recipe, _between_quartiles, "shares", near_p=True, in_chunks="quantiles")

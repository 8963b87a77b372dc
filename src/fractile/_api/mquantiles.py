"""`fractile.mquantiles`."""

from typing import Any, Protocol, Unpack, overload

from .._call import QUANTILE, Request, Terms, compute, entry_point, jagged
from .._call.arguments.limits import checked_interval, keep_between
from .._call.arguments.probabilities import warn_of_percentages
from .._containers.companions import unwrap_beside
from .._containers.operand import Operand
from .._containers.unwrap import unwrap
from .._core.layout import Names, as_axes
from .._core.ranks.methods import plotting_pair
from .._libraries.numpy_types import Float64, Floating, FloatT, Integers, NDArray, TimeT
from .types import ArrayT, Axis, Numbers, Other, PlottingKeywords, Values, typed_as

_MQUANTILES = QUANTILE._replace(takes="clamped p", placement="kept", names=Names("a", "prob"))


class _Mquantiles(Protocol):
    @overload
    def __call__(
        self,
        a: NDArray[FloatT],
        prob: Numbers = ...,
        *args: Any,
        **keywords: Unpack[PlottingKeywords],
    ) -> NDArray[FloatT]: ...
    @overload
    def __call__(
        self, a: Integers, prob: Values = ..., *args: Any, **keywords: Unpack[PlottingKeywords]
    ) -> NDArray[Float64]: ...
    @overload
    def __call__(
        self,
        a: NDArray[Floating],
        prob: Values = ...,
        *args: Any,
        **keywords: Unpack[PlottingKeywords],
    ) -> NDArray[Floating]: ...
    @overload
    def __call__(
        self,
        a: NDArray[TimeT],
        prob: Values = ...,
        *args: Any,
        **keywords: Unpack[PlottingKeywords],
    ) -> NDArray[TimeT]: ...
    @overload
    def __call__(
        self, a: Other, prob: Values = ..., *args: Any, **keywords: Unpack[PlottingKeywords]
    ) -> Any: ...
    @overload
    def __call__(
        self, a: ArrayT, prob: Values = ..., *args: Any, **keywords: Unpack[PlottingKeywords]
    ) -> ArrayT: ...
    @overload
    def __call__(
        self, a: Values, prob: Values = ..., *args: Any, **keywords: Unpack[PlottingKeywords]
    ) -> Any: ...


@typed_as(_Mquantiles)
@entry_point(Terms(listed="prob", limits="limit", on_jagged=jagged.by_length))
def mquantiles(
    a: Values,
    prob: Values = (0.25, 0.5, 0.75),
    alphap: float = 0.4,
    betap: float = 0.4,
    axis: Axis = None,
    limit: Values = (),
) -> Any:
    """Compute quantiles from plotting positions, leaving out missing values.

    This has the signature of ``scipy.stats.mstats.mquantiles``, with NaN as the
    mask, so it works on every backend.

    Parameters
    ----------
    a : array_like
        Real numbers, with any number of dimensions. NaNs and masked entries are
        left out.
    prob : float or 1-D array_like, default (0.25, 0.5, 0.75)
        Probabilities, each computed for every slice. They are clamped to [0, 1].
    alphap, betap : float, default 0.4
        The i-th of n sorted values is the quantile at
        ``(i - alphap) / (n + 1 - alphap - betap)``.
    axis : int, optional
        The axis along which the slices lie. By default `a` is flattened.
    limit : (float or None, float or None), optional
        Values outside this open interval are left out.

    Returns
    -------
    array
        The shape of `a`, with ``len(prob)`` entries along `axis`. A slice with
        nothing left gives NaN. Masked input gives masked output.

    See Also
    --------
    quantile : More methods, weights and a probability for each slice.

    Examples
    --------
    >>> from fractile import mquantiles
    >>> mquantiles([6, 47, 49, 15, 42, 41, 7, 39, 43, 40, 36])
    array([19.2, 40. , 42.8])
    >>> mquantiles([1, 2, 3, -999, float("nan")], 0.5, limit=(0, None))
    array([2.])
    """
    return plotting_quantiles(unwrap(a, "a"), prob, alphap, betap, axis, limit)


def plotting_quantiles(
    data: Operand, prob: Any, alphap: float, betap: float, axis: Any, limit: Any
) -> Any:
    data = keep_between(data, *checked_interval(limit, "limit"))
    prob = unwrap_beside(data, prob, "prob")
    if not (prob.form.constant and prob.form.constant.are_probabilities):
        warn_of_percentages(prob.values_on_host())
    request = Request(plotting_pair(alphap, betap), as_axes(axis), "omit")
    return compute(_MQUANTILES, data, prob, None, request)

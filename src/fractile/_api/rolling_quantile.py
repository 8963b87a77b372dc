"""`fractile.rolling_quantile`."""

from typing import Any, Unpack, overload

from .._call import Request, Terms, compute_windows, entry_point, jagged, labelled
from .._call.arguments.windows import Rolling
from .._libraries.numpy_types import Float64, FloatT, Integers, NDArray, TimeT
from .types import ArrayT, Axis, Edges, Lengths, Method, Numbers, Other, Values, WindowKeywords


@overload
def rolling_quantile(
    x: NDArray[FloatT], p: Numbers, window: Lengths, **keywords: Unpack[WindowKeywords]
) -> NDArray[FloatT]: ...
@overload
def rolling_quantile(
    x: Integers, p: Values, window: Lengths, **keywords: Unpack[WindowKeywords]
) -> NDArray[Float64]: ...
@overload
def rolling_quantile(
    x: NDArray[TimeT], p: Values, window: Lengths, **keywords: Unpack[WindowKeywords]
) -> NDArray[TimeT]: ...
@overload
def rolling_quantile(
    x: Other, p: Values, window: Lengths, **keywords: Unpack[WindowKeywords]
) -> Any: ...
@overload
def rolling_quantile(
    x: ArrayT, p: Values, window: Lengths, **keywords: Unpack[WindowKeywords]
) -> ArrayT: ...
@overload
def rolling_quantile(
    x: Values, p: Values, window: Lengths, **keywords: Unpack[WindowKeywords]
) -> Any: ...
@entry_point(Terms(listed="p", on_labels=labelled.by_windows, on_jagged=jagged.refused))
def rolling_quantile(
    x: Values,
    p: Values,
    window: Lengths,
    *,
    axis: Axis = 0,
    center: bool = False,
    edges: Edges = "shrink",
    min_count: int | None = None,
    step: Lengths = 1,
    method: Method = "linear",
) -> Any:
    """Compute the quantiles of a window that moves over `x`.

    Each result, and its gradient, are what `quantile` gives for the values in
    that window. NaNs and masked values are left out, and are not counted.

    Parameters
    ----------
    x : array_like
        As in `quantile`. Data of pandas and xarray keeps its labels.
    p : float or array_like
        A probability, or a 1-D list of them, which adds a first axis to the result.
    window : int or tuple of int
        Its length: one for all the axes, or one for each.
    axis : int, str, tuple of them or None, default 0
        The axis along which the window moves. Along several it is a box, and None
        means all.
    center : bool, default False
        By default the window of place ``i`` ends at ``i``. If true, it starts at
        ``i - window // 2``.
    edges : {"shrink", "reflect", "mirror", "nearest", "wrap", "valid"}, default "shrink"
        What lies beyond the ends of ``a b c``. For ``"shrink"`` it is nothing. Before
        the start, ``"reflect"`` puts ``c b a``, ``"mirror"`` puts ``b c b``,
        ``"nearest"`` puts ``a a a`` and ``"wrap"`` puts ``a b c``. ``"valid"`` gives
        only the windows that fit.
    min_count : int, optional
        A window with fewer values gives NaN. By default it must be full, so that
        one NaN spoils it.
    step : int or tuple of int, default 1
        Keep only every `step`-th result, from the first.
    method : str or (float, float), default "linear"
        As in `quantile`.

    Returns
    -------
    array
        An array of the library of `x`. It has the shape of `x`, unless `step` or
        ``edges="valid"`` leave results out.

    See Also
    --------
    grouped_quantile : The quantiles of each group.

    Examples
    --------
    >>> from fractile import rolling_quantile
    >>> x = [4, 1, 7, 3, 9]
    >>> rolling_quantile(x, 0.5, 3)
    array([nan, nan,  4.,  3.,  7.])
    >>> rolling_quantile(x, 0.5, 3, min_count=1)
    array([4. , 2.5, 4. , 3. , 7. ])

    A median filter:

    >>> image = [[1, 1, 1], [1, 99, 2], [2, 2, 2]]
    >>> rolling_quantile(image, 0.5, 3, axis=(0, 1), center=True, edges="nearest")
    array([[1., 1., 1.],
           [1., 2., 2.],
           [2., 2., 2.]])
    """
    return compute_windows(
        x, p, Rolling(window, center, edges, min_count, step), Request(method, axis)
    )

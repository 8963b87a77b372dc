"""Quantiles of data that arrives in batches, and never is in memory as a whole."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from .._api.types import Axis, Method, NanPolicy, Values
from .._call.entry.decorators import outside_compilers
from .._compilers.detection import is_dynamo_compiling, is_tracing
from .._containers.labels import Labels
from .._containers.matching import lined_up_batch
from ._passes import quantiles_of_batches
from ._reader import NOT_IN_A_TRACE
from ._summary import pytree, query, stored, tracing, update
from ._summary.configuration import check_same, checked_setup
from ._summary.update import Arrays

__all__ = ["Summary", "quantile"]

_lined_up = outside_compilers(lined_up_batch)


class Summary:
    """A histogram of fixed size, which bounds every quantile of all the batches that it has seen.

    It needs one pass and no range in advance. Any order of batches and merges gives the same
    state, unless weights are fractional. The state lives on the data's device.

    Parameters
    ----------
    axis : int, tuple of int or None, default 0
        The axes of a batch along which the values lie. Each place on the other axes is a channel
        with its own quantiles. None makes all values one channel.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        Whether a NaN makes its channel's results NaN, is left out, or is an error.
    bins : int, default 8192
        A power of two, at least 64. Each bin takes 8 bytes for each channel. A bin is at most
        ``64 / bins`` of its values wide, which is 0.8% by default.

    See Also
    --------
    quantile : The exact answer, from two passes.
    fractile.distributed.merge : Join the summaries of all ranks.

    Examples
    --------
    >>> import numpy as np
    >>> from fractile.stream import Summary
    >>> summary = Summary()
    >>> for start in range(0, 100_000, 1000):
    ...     summary = summary.update(np.arange(start, start + 1000.0))
    >>> print(f"{summary.quantile(0.9):.0f}")
    90000
    >>> print(np.round(summary.bounds(0.9)))
    [89600. 90112.]
    """

    _labels: Labels | None = None  # of the first batch that had any
    _is_of_a_trace = False  # it was made in one, and so may hold its stand-ins for arrays

    def __init__(
        self, axis: Axis = 0, nan_policy: NanPolicy = "propagate", *, bins: int = 8192
    ) -> None:
        self._setup = checked_setup(axis, nan_policy, bins)
        self._held: Arrays = ()
        self._is_of_a_trace = is_tracing()
        if not is_dynamo_compiling():
            pytree.register(type(self))

    def update(self, batch: Values, weights: Values = None) -> Self:
        """Add a batch, in place. After an error the summary is as it was.

        Nothing is read back from a device, unless `nan_policy` is ``"raise"``.

        Parameters
        ----------
        batch : array_like
            Real numbers. The first batch fixes the channels, their labels and the dtype. Masked
            entries are left out.
        weights : array_like, optional
            Frequencies that broadcast against `batch`. Boolean weights are a mask.

        Returns
        -------
        Summary
            Itself.

        Raises
        ------
        RuntimeError
            If the call is traced or exported, and the summary was made outside that trace.

        See Also
        --------
        updated : The same as a new summary, for functions that JAX transforms.

        Examples
        --------
        >>> summary = Summary().update([1, 2, 50], weights=[True, True, False])
        >>> print(summary.count, summary.max)
        2.0 2
        """
        keep = None if is_dynamo_compiling() else self._keep
        held, labels = self._with_batch(batch, weights, keep)
        self._replace(held)
        if labels is not None:
            self._labels = labels
        return self

    def updated(self, batch: Values, weights: Values = None) -> Self:
        """Make a new summary that also holds a batch. This one is not changed.

        Use it wherever JAX transforms a function, since a branch or an optimizer may keep the old
        state. It copies the counts, so in a plain loop `update` is faster.

        Parameters
        ----------
        batch, weights
            As in `update`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> before = Summary().update([1, 2])
        >>> after = before.updated([3])
        >>> print(before.count, after.count)
        2.0 3.0
        """
        new = object.__new__(type(self))
        new._setup, new._is_of_a_trace = self._setup, is_tracing()
        new._held, new._labels = self._with_batch(batch, weights, None)
        return new

    def _with_batch(
        self, batch: Values, weights: Values, keep: Callable[[Arrays], None] | None
    ) -> tuple[Arrays, Labels | None]:
        labels = self._labels
        if labels is not None or not tracing.goes_into_graph(batch):
            tracing.refuse_proxy(batch)
            batch, weights, labels = _lined_up(batch, weights, labels, self._setup.axis)
        return update.update(batch, weights, self._held, *self._setup, keep), labels

    @property
    def _asked(self) -> Arrays:
        return self._held or query.NO_DATA

    def _keep(self, held: Arrays) -> None:
        self._held = held

    def _replace(self, held: Arrays) -> None:
        self._held = held if self._is_of_a_trace else tracing.lasting(held)

    def merge(self, other: "Summary") -> Self:
        """Add all that another summary has seen, in place. After an error both are as they were.

        Parameters
        ----------
        other : Summary
            One with the same settings, channels and dtype. It is not changed.

        Returns
        -------
        Summary
            Itself.

        Examples
        --------
        >>> first, second = Summary().update([1, 2]), Summary().update([3, 4, 5])
        >>> print(first.merge(second).quantile(0.5))
        3.0
        """
        if not isinstance(other, Summary):
            raise TypeError(
                f"`other` is a {type(other).__name__}; pass a Summary, or `update` with a batch."
            )
        check_same(self._setup, other._setup)
        if other._held:
            axis, theirs = self._setup.axis, other._held
            if self._labels and other._labels:
                theirs = update.lined_up_state(theirs, other._labels, self._labels, axis)
            self._replace(update.merge(self._held, theirs))
            self._labels = self._labels or other._labels
        return self

    def quantile(self, p: Values, *, method: Method = "linear") -> Any:
        """Estimate quantiles. Each lies within its `bounds`.

        Parameters
        ----------
        p : float or array_like
            Probabilities in [0, 1]: a scalar or 1-D. Each channel gets every one.
        method : str or (float, float), default "linear"
            As in `fractile.quantile`.

        Returns
        -------
        array
            In the shape and dtype that `fractile.quantile` gives for a tuple of axes. It is NaN
            where a channel is empty, and has no gradient.

        Examples
        --------
        >>> Summary(axis=0).update([[1, 10], [2, 20], [3, 30]]).quantile([0.5, 1])
        array([[ 2., 20.],
               [ 3., 30.]])
        """
        return query.quantiles(p, self._asked, self._setup.axis, method, False)[0]

    def bounds(self, p: Values, *, method: Method = "linear") -> tuple[Any, Any]:
        """Find two numbers that certainly enclose each quantile of all the data.

        Parameters
        ----------
        p, method
            As in `Summary.quantile`.

        Returns
        -------
        low, high : array
            With the default `bins`, they differ by at most 1% of the values that the quantile is
            made from, plus 1e-8 of the channel's largest finite magnitude.

        Examples
        --------
        >>> low, high = Summary().update([-100.0, 3.14159, 100.0]).bounds(0.5)
        >>> print(f"{low:.4f} {high:.4f}")
        3.1406 3.1562
        """
        low, high = query.quantiles(p, self._asked, self._setup.axis, method, True)
        return low, high

    def cdf(self, y: Values) -> Any:
        """Estimate the share of each channel's values that are at or below `y`.

        Parameters
        ----------
        y : float or array_like
            Points in the data's terms: a scalar or 1-D. Each channel gets every one.

        Returns
        -------
        array
            In the shape and dtype of `Summary.quantile`, but at least float32. It never falls as
            `y` grows, and is off by at most the share of the bin that holds `y`. It is NaN where a
            channel is empty or `y` is NaN, and has no gradient.

        Examples
        --------
        >>> Summary().update([1, 2, 2, 5]).cdf([0, 2, 4.5, 5])
        array([0.  , 0.75, 0.75, 1.  ])
        """
        return query.shares(y, self._asked, self._setup.axis)

    @property
    def count(self) -> Any:
        """The number of each channel's values, or their total weight, without NaNs.

        It is float64, and exact up to 2**47. From a device without float64 it is read into NumPy.
        """
        return query.count(self._asked)

    @property
    def min(self) -> Any:
        """The smallest value of each channel. If it has none: NaN, or the largest integer."""
        return query.extreme(self._asked, -1)

    @property
    def max(self) -> Any:
        """The largest value of each channel. If it has none: NaN, or the smallest integer."""
        return query.extreme(self._asked, 1)

    def state_dict(self) -> dict[str, Any]:
        """Copy the settings and the state into a dictionary that can be saved.

        Returns
        -------
        dict
            Integers, and arrays of the summary's library on its device. ``np.savez`` and
            ``torch.save`` take it. Every later release can load it.

        Examples
        --------
        >>> Summary().update([1.0, 2.0]).state_dict()["counts"].shape
        (8194, 2)
        """
        return stored.to_stored(self._setup, self._held)

    @classmethod
    def from_state_dict(cls, state: Mapping[str, Any]) -> Self:
        """Rebuild a summary. It moves to the library and device of its next batch.

        Parameters
        ----------
        state : mapping
            What `state_dict` returned, with arrays of any library. It is copied.

        Returns
        -------
        Summary

        Raises
        ------
        ValueError
            If `state` is damaged, or comes from a newer format.

        Examples
        --------
        >>> state = Summary().update([1, 2, 3]).state_dict()
        >>> print(Summary.from_state_dict(state).quantile(0.5))
        2.0
        """
        (axis, nan_policy, bins), held = stored.from_stored(state)
        summary = cls(axis, nan_policy, bins=bins)  # type: ignore[arg-type]
        summary._held = held
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles go through the stored format, which outlasts the attributes."""
        return self.from_state_dict, (self.state_dict(),)

    def __copy__(self) -> Self:
        """Unlike a stored summary, a copy keeps the labels."""
        copy = self.from_state_dict(self.state_dict())
        copy._labels = self._labels
        return copy

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()

    def __repr__(self) -> str:
        axis, nan_policy, bins = self._setup
        return f"{type(self).__name__}({axis=}, {nan_policy=}, {bins=})"


@functools.partial(outside_compilers, refusal=NOT_IN_A_TRACE)
def quantile(
    batches: Iterable[Values] | Callable[[], Iterable[Values]],
    p: Values,
    *,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    progress: bool = False,
) -> Any:
    """Compute the exact quantiles of all batches joined, holding only one batch at a time.

    It reads the batches twice for data of up to 32 bits, and four times for 64 bits. If a later
    batch makes the dtype wider, the first pass may start again.

    Parameters
    ----------
    batches : iterable or callable
        A list, a DataLoader, or a function that returns a fresh iterator. Each pass must give the
        same values, in any order. Masked entries are left out.
    p : float or array_like
        Probabilities in [0, 1]: a scalar or 1-D. Each channel gets every one.
    method, nan_policy
        As in `fractile.quantile`.
    axis : int, tuple of int or None, default 0
        The axes of a batch along which the values lie. The others must not change.
    progress : bool, default False
        Whether to show a bar for each pass. It needs tqdm.

    Returns
    -------
    array
        What `fractile.quantile` gives for the joined batches and a tuple of axes, without a
        gradient.

    Raises
    ------
    TypeError
        If `batches` can be read only once, or is being traced.
    ValueError
        If the counts of two passes differ.

    See Also
    --------
    Summary : Bounds from one pass.

    Examples
    --------
    >>> import numpy as np
    >>> from fractile import stream
    >>> def batches():
    ...     for start in range(0, 100_000, 1000):
    ...         yield np.arange(start, start + 1000)
    >>> stream.quantile(batches, [0.5, 0.9])
    array([49999.5, 89999.1])
    """
    return quantiles_of_batches(batches, p, method, axis, nan_policy, progress)

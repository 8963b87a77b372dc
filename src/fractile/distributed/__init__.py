"""Quantiles of data of which each rank, a process or a device, holds a part."""

import copy
import sys
from typing import Any

from .._api.quantile import quantile as _in_one_process
from .._api.types import Axis, Method, NanPolicy, Values, WeightKind
from .._call import QUANTILE, Request, compute, trees
from .._call.entry.decorators import outside_compilers
from .._call.routes.processes.agreement import telling_of_faults
from .._call.routes.processes.counting import across_processes
from .._call.routes.processes.start import SharedCall
from .._libraries.collective import ALONE, Collective
from ..stream import Summary
from ._merging import merged_across

__all__ = ["merge", "quantile"]


@outside_compilers
def quantile(
    x: Values,
    p: Values,
    *,
    group: Any = None,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Compute the exact quantiles of all ranks' data, joined along `axis`.

    Every rank of the group makes the call, and gets the same result. The ranks add up counts, in
    at most five collectives for float32, so the traffic does not grow with the data.

    Parameters
    ----------
    x : array_like
        This rank's part. Among processes, its length along `axis` may differ, and may be zero.
        With ``axis=None`` it may be a tree, whose leaves are first joined on this rank.
    p : float or array_like
        As in `fractile.quantile`. It must be the same on every rank.
    group : torch.distributed.ProcessGroup, str or tuple of str, optional
        A process group, for tensors and NumPy arrays; None is the default group or, if there is
        none, this process alone. In JAX, the name of an axis of `shard_map`, `pmap` or `vmap`, or
        several names.
    method, axis, nan_policy, keepdims, weight_kind
        As in `fractile.quantile`.
    weights : array_like, optional
        Those of this rank's part. Boolean weights are a mask.

    Returns
    -------
    array
        What `fractile.quantile` gives for the joined data. In PyTorch, each rank's `x` and
        `weights` get their own part of its gradient, and the backward pass sends nothing.

    Raises
    ------
    ValueError, TypeError
        On every rank, if the arguments of one are bad or the ranks disagree.

    See Also
    --------
    merge : Join summaries, for data that also comes in batches.

    Examples
    --------
    Here the rows of a named `vmap` stand in for three ranks:

    >>> import jax
    >>> from fractile import distributed
    >>> def median(part):
    ...     return distributed.quantile(part, 0.5, group="ranks")
    >>> on_each = jax.jit(jax.vmap(median, axis_name="ranks"))
    >>> print(on_each(jax.numpy.array([[1, 2], [3, 4], [5, 90]])))
    [3.5 3.5 3.5]
    """
    request = Request(method, axis, nan_policy, keepdims, weight_kind)
    if (collective := _collective_of(group)) is ALONE:
        keywords = {name: each for name, each in request._asdict().items() if name != "dtype"}
        return _in_one_process(x, p, weights=weights, **keywords)
    if axis is None:
        with telling_of_faults(collective):
            x, weights = trees.joined_tree(x, weights)
    call = SharedCall(compute, QUANTILE, (), collective)
    return across_processes(call, x, p, weights, request)


@outside_compilers
def merge(summary: Summary, group: Any = None) -> Summary:
    """Join the summaries of all ranks. Every rank of the group makes the call.

    Parameters
    ----------
    summary : Summary
        This rank's. It is not changed, so it can be updated and merged again. One that has seen no
        batch is allowed.
    group : torch.distributed.ProcessGroup, str or tuple of str, optional
        As in `quantile`.

    Returns
    -------
    Summary
        A new one, which is the same on every rank, as if it had seen the batches of all.

    Raises
    ------
    ValueError
        On every rank, if the summaries differ in their settings, channels or dtype.

    Examples
    --------
    >>> import jax
    >>> from fractile import distributed
    >>> from fractile.stream import Summary
    >>> def largest(part):
    ...     return distributed.merge(Summary().update(part), "ranks").max
    >>> on_each = jax.jit(jax.vmap(largest, axis_name="ranks"))
    >>> print(on_each(jax.numpy.array([[1, 2], [3, 90]])))
    [90 90]
    """
    collective = _collective_of(group)
    with telling_of_faults(collective):
        if not isinstance(summary, Summary):
            raise TypeError(f"`summary` is a {type(summary).__name__}; pass a Summary.")
    if collective is ALONE:
        return copy.copy(summary)
    axis, nan_policy, bins = summary._setup
    merged = Summary(axis, nan_policy, bins=bins)  # type: ignore[arg-type]
    held, labels = summary._held, summary._labels
    merged._held, merged._labels = merged_across(collective, summary._setup, held, labels)
    return merged


def _collective_of(group: Any) -> Collective:
    if isinstance(group, str | tuple):
        from .._libraries.jax.collective import NamedAxis

        return NamedAxis(group)
    distributed = sys.modules.get("torch.distributed")
    if distributed is None or not (distributed.is_available() and distributed.is_initialized()):
        if group is None:
            return ALONE
        raise ValueError(
            f"`group` is {group!r}, but there is no process group. Call "
            "`torch.distributed.init_process_group` first; or pass None, or in JAX an axis name."
        )
    from .._libraries.torch.collective import Processes

    return Processes(group)

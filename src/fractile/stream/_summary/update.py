"""Adding a batch, or another summary, to a summary."""

from collections.abc import Callable
from typing import Any, TypeAlias

from ..._call.arguments.bad_values import refuse_nans
from ..._call.arguments.dtypes import HALF_PRECISIONS, check_same_dtype
from ..._call.arguments.weights import check_dimension, check_weights, check_weights_shape
from ..._call.entry.decorators import entry_point
from ..._call.routes.padded import padded
from ..._containers.companions import unwrap_weights, with_mask_or_weights
from ..._containers.labels import Labels, reordering
from ..._containers.matching import channel_labels
from ..._containers.nulls import as_later_batch, unwrap_without_nulls
from ..._containers.operand import Operand
from ..._containers.unwrap import unwrap_with_scale
from ..._core.layout import Layout, Names, layout_for
from ..._core.namespace import Array, Namespace, union
from ..._libraries.numpy import HOST, dtype_name
from . import by_kernel
from .bins import pairs
from .bins.state import (
    HEAVIEST,
    LIGHTEST,
    Batch,
    Marks,
    State,
    empty_state,
    marks_of,
    merged,
    with_batch,
)
from .places import Place, dtype_of, library_of, place_for

Arrays: TypeAlias = tuple[Array, ...]  # of a state; a compiler takes no other container
_NAMES = Names("batch")


@entry_point(None)
def update(
    batch: Any,
    weights: Any,
    held: Arrays,
    axis: tuple[int, ...] | None,
    nan_policy: str,
    bins: int,
    keep: Callable[[Arrays], None] | None,
) -> Arrays:
    """The state with the batch in it. Given `keep`, the counts that are `held` may be reused.

    It is handed the new state just before they change, so that Ctrl-C can't part the two.
    """
    before = State.of(held) if held else None
    data, nulls = _unwrapped(batch, before)
    check_weights_shape(data.array.shape, weights, _NAMES)
    given = weighted = None if weights is None else unwrap_weights(data, weights)
    if given is not None:
        data, given = with_mask_or_weights(data, given, _NAMES)
    shapes = tuple(data.array.shape), (), None if given is None else tuple(given.array.shape)
    layout = layout_for(*shapes, axis, None, _NAMES, "dropped")
    dtype = _checked_dtype(before, data, layout)
    if given is not None:
        _check_weights(given)
    others = [given.array] if given and given.host is None else []
    place = place_for(dtype, *held[:1], *others, data.array)
    ns, omit, limit = place.ns, nan_policy == "omit", place.library.threads()
    with place.library.scope():
        laid_out, bad = _laid_out(place, layout, data, given)
        if nulls is not None and not omit:
            spoiling = _that_count(place, layout, nulls, weighted)
            if nan_policy == "raise":
                refuse_nans(ns, spoiling, _NAMES.x)
            bad = union(bad, spoiling)
        channels, working = layout.data.after[:-1], laid_out.values.dtype
        state = place.opened(before) if before else empty_state(ns, channels, working, bins)
        kernel = by_kernel.kernel_in_use() if ns is HOST and not laid_out.weights else None
        if kernel is None:
            if nan_policy == "raise":
                refuse_nans(ns, marks_of(ns, laid_out, omit).spoiled, _NAMES.x)
            return place.closed(ns.run_compiled(_added, (ns, omit), state, laid_out, bad)).arrays
        marks, nans = by_kernel.marks_with(kernel, state.marks, laid_out, omit, limit)
        if nan_policy == "raise":
            refuse_nans(ns, nans, _NAMES.x)
        marks = _spoiled_by(ns, marks, bad)
        may_reuse = bool(keep and held and library_of(held[0]) is place.library)
        after, count = by_kernel.count_by_kernel(kernel, state, laid_out, marks, limit, may_reuse)
        if keep and after.counts is state.counts:
            keep(arrays := (held[0], *place.closed_marks(after.marks)))
            count()
            return arrays
        count()
        return place.closed(after).arrays


def _added(ns: Namespace, omit: bool, state: State, batch: Batch, bad: Array | None) -> State:
    return with_batch(ns, state, batch, _spoiled_by(ns, marks_of(ns, batch, omit), bad))


def _spoiled_by(ns: Namespace, marks: Marks, bad: Array | None) -> Marks:
    if bad is None:
        return marks
    return marks._replace(spoiled=marks.spoiled | ns.xp.any(bad, axis=-1, keepdims=True))


def _that_count(place: Place, layout: Layout, nulls: Array, weights: Operand | None) -> Array:
    """Laid out, without those of weight zero."""
    nulls = layout.slices(place.ns.xp, place.brought(nulls))
    return (
        nulls
        if weights is None
        else nulls & layout.slices(place.ns.xp, place.brought(weights.array) != 0)
    )


def _unwrapped(batch: Any, before: State | None) -> tuple[Operand, Array | None]:
    data = unwrap_with_scale(batch, _NAMES.x)
    data = as_later_batch(data, dtype_of(before)) if before else data
    data, nulls = unwrap_without_nulls(data, _NAMES.x)
    if data.library.chunked:
        raise TypeError(
            "`batch` is a Dask array. Pass its blocks one at a time, or use `fractile.quantile`, "
            "which is exact and needs no more memory than a few chunks."
        )
    if data.library.on_mesh:
        raise TypeError(
            "`batch` is a DTensor. Pass `batch.to_local()`, and join the ranks' summaries with "
            "`fractile.distributed.merge`."
        )
    return data, nulls


def _check_weights(given: Operand) -> None:
    check_dimension(given, False)
    check_weights(given)
    host = given.values_on_host()
    if host is not None and (largest := float(host.max(initial=0))) > HEAVIEST:
        raise ValueError(
            f"`weights` hold {largest!r}, but a summary takes none above {HEAVIEST:.1e}; "
            "divide those of all batches by one constant."
        )


def _checked_dtype(state: State | None, data: Operand, layout: Layout) -> str:
    """That of the summary. The first batch decides it, and the channels."""
    dtype, channels = dtype_name(data.array.dtype), layout.data.after[:-1]
    if getattr(data.array.dtype, "itemsize", 0) > 8:
        raise TypeError(
            f"`batch` has dtype {dtype}, which a summary can't hold; cast it to float64."
        )
    if state is None:
        return dtype
    if channels != state.channels:
        raise ValueError(
            f"`batch` of shape {tuple(data.array.shape)} has channels of shape {channels}, but the "
            f"summary has {state.channels}. Only the axes in `axis` may differ between batches."
        )
    ours = dtype_of(state)
    if ours != dtype and ours in HALF_PRECISIONS and dtype in (*HALF_PRECISIONS, "float32"):
        return "float32"  # in which half precision was binned all along
    check_same_dtype(ours, dtype)
    return ours


def _laid_out(
    place: Place, layout: Layout, data: Operand, given: Operand | None
) -> tuple[Batch, Array | None]:
    """The batch, and which of its weights are bad but could not be refused."""
    ns, xp = place.ns, place.ns.xp
    if layout.may_be_empty:
        (data, given), layout = padded(layout, data, given), layout.padded()
    values = layout.slices(xp, place.brought(data.array))
    is_half = place.dtype in HALF_PRECISIONS
    values = ns.to_device(values, xp.float32 if is_half else ns.dtype_named(place.dtype))
    if values.shape[-1] == 0:  # one absent value, so that there is something to reduce
        values = xp.astype(
            xp.sum(xp.astype(values, xp.float32), axis=-1, keepdims=True), values.dtype
        )
        return Batch(values, xp.zeros_like(values, dtype=xp.bool), ()), None
    present = None if data.present is None else layout.slices(xp, place.brought(data.present))
    if given is None:
        return Batch(values, present, ()), None
    parts, bad = _weight_parts(place, given)
    parts = [layout.slices(xp, each) for each in parts]
    parts = parts if present is None else [xp.where(present, each, 0.0) for each in parts]
    return Batch(values, present, tuple(parts)), None if bad is None else layout.slices(xp, bad)


def _weight_parts(place: Place, given: Operand) -> tuple[list[Array], Array | None]:
    ns, xp, host = place.ns, place.ns.xp, given.values_on_host()
    if host is not None:
        host = host.astype(HOST.real)
        host = HOST.xp.where((host > 0) & (host < LIGHTEST), LIGHTEST, host)
        parts = [host] if ns.has_float64 else HOST.xp.moveaxis(pairs.as_pairs(HOST, host), -1, 0)
        return [ns.to_device(each, ns.real) for each in parts], None
    first, *rest = pairs.split(ns, place.brought(given.array))
    good = (first >= 0) & (first <= HEAVIEST)
    if ns.eager and not ns.always(good):
        raise ValueError(f"`weights` must lie in [0, {HEAVIEST:.1e}]; some do not, or are NaN.")
    first = xp.where((first > 0) & (first < LIGHTEST), LIGHTEST, first)
    return [xp.where(good, each, 0.0) for each in (first, *rest)], ~good


@entry_point(None)
def merge(held: Arrays, other: Arrays) -> Arrays:
    """If nothing is `held` yet, a copy of the `other`."""
    second = State.of(other)
    first, dtype = State.of(held) if held else None, dtype_of(second)
    if first and (first.channels, dtype_of(first)) != (second.channels, dtype):
        raise ValueError(
            f"One summary holds {dtype_of(first)} in channels of shape {first.channels}, and the "
            f"other {dtype} in {second.channels}; only summaries that agree in both can be merged."
        )
    place = place_for(dtype, second.counts, *held[:1])
    ns = place.ns
    with place.library.scope():
        second = place.opened(second)
        form = second.channels, second.marks.low.dtype, second.bins
        first = place.opened(first) if first else empty_state(ns, *form)
        return place.closed(ns.run_compiled(merged, (ns,), first, second)).arrays


def lined_up_state(held: Arrays, theirs: Labels | None, ours: Labels | None, axis: Any) -> Arrays:
    """Another summary's arrays, with its channels in our order."""
    given, wanted = (channel_labels(each, axis) for each in (theirs, ours))
    if not given or len(given) != len(wanted):
        return held
    with library_of(held[0]).scope():
        return tuple(map(reordering(given, wanted, "other"), held))

"""The way through a call whose data is a series of batches, which is read once for each digit."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from .._call.arguments.bad_values import refuse_nans
from .._call.arguments.dtypes import check_same_dtype, quantile_dtype
from .._call.arguments.keywords import NAN_POLICIES, Request, check_choice, checked_axis
from .._call.arguments.probabilities import check_probabilities, lay_out_probabilities
from .._call.check import in_whole_ticks
from .._call.estimator import QUANTILE
from .._call.fetch import LaidOut, run_on_slices
from .._call.plan import plan_for_forms
from .._call.rewrap import arranged
from .._containers.companions import unwrap_beside
from .._containers.contents import WithMask
from .._containers.labels import Labels
from .._containers.matching import lined_up_batch
from .._containers.nulls import as_later_batch
from .._containers.operand import Form, Operand
from .._containers.partitions import is_partitioned
from .._containers.scales import Scale
from .._containers.tables import is_table
from .._containers.unwrap import unwrap, unwrap_with_scale, with_array
from .._core.layout import Names, as_axes, plan_layout
from .._core.ranks.methods import resolve_method
from .._libraries.numpy import HOST, dtype_name, widened, working_dtype
from .._libraries.registry import adapter_of
from .._select.counts import tallies
from .._select.counts.batches import BatchedSlices, add_up, changed_batches
from .._select.host.rows import Rows

_NAMES = Names("batch")


def quantiles_of_batches(
    batches: Any, p: Any, method: Any, axis: Any, nan_policy: Any, progress: bool
) -> Any:
    """NumPy does all the work, as it does for any array in main memory."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    request = Request(resolve_method(method), as_axes(checked_axis(axis)), nan_policy)
    reader = _Reader(batches, request.axis, progress)
    pieces = reader.read()
    first = next(pieces)
    library, working = reader.traits.library, working_dtype(reader.dtype)
    given = unwrap_beside(Operand(first.values, library, "float", None), p, "p")
    dtype = quantile_dtype(library, reader.traits.dtype, given.form.traits)
    given = replace(given, host=given.library.read(given.array), tracked=False)
    traits = reader.traits._replace(library=HOST, dtype=working, tracked=False, masked=True)
    form = Form(traits._replace(readable=True), reader.shape)
    request = request._replace(dtype=HOST.xp.dtype("f8" if library.precision(dtype) > 24 else "f4"))
    estimator, scale = QUANTILE, reader.scale
    if scale is not None and scale.in_ticks:
        (estimator, request), dtype = in_whole_ticks(estimator, request, form, False), HOST.index
    plan = plan_for_forms(estimator, request, form, given.form, None)
    check_probabilities(estimator, given)
    digit = tallies.digits_of(working)[0]
    pieces, first = itertools.chain([first], pieces), None  # type: ignore[assignment]
    tally = add_up(tallies.tally(rows, None, None, digit.shift) for rows in pieces)
    if nan_policy == "raise":
        refuse_nans(HOST, HOST.xp.append(tally.has_nan, reader.has_null), "batches")
    slices = BatchedSlices(plan.problem.shape[:-1], working, tally, reader.read)
    laid_out = LaidOut(lay_out_probabilities(estimator, plan.problem, given)[0])
    values, missing = run_on_slices(plan.joined(max(reader.length, 1)), slices, laid_out)
    result = arranged(plan, HOST.to_device(values, request.dtype), HOST)
    result = library.to_device(library.from_host(HOST.xp.asarray(result)), dtype)
    if reader.with_mask is not None:
        missing = HOST.xp.broadcast_to(False if missing is None else missing, values.shape)
        result = reader.with_mask(
            result, library.from_host(plan.layout.result(HOST.xp, missing).copy())
        )
    result = result[()] if library is HOST else result
    spoiled = None
    if nan_policy != "omit" and HOST.xp.any(reader.has_null):
        spoiled = HOST.xp.broadcast_to(HOST.xp.asarray(reader.has_null)[..., None], values.shape)
        spoiled = plan.layout.result(HOST.xp, spoiled)
    return (scale or Scale()).restored(result, spoiled, "values", reader.with_mask is not None)


class _Reader:
    """Makes passes over the batches. The first batch sets what all must be like."""

    def __init__(self, batches: Any, axis: Any, progress: bool) -> None:
        self._start, self._axis, self._passes = _restartable(batches), axis, 0
        self._bar = _progress_bar() if progress else None
        self._batches: int | None = None
        self._channels: tuple[int, ...] | None = None
        self._labels: Labels | None = None
        self.length = 0
        self.with_mask: WithMask | None = None
        self.scale: Scale | None = None
        self.has_null: Any = False  # for each channel

    def read(self) -> Iterator[Rows]:
        self._passes += 1
        batches, number = self._start(), 0
        if self._bar is not None:
            batches = self._bar(batches, f"pass {self._passes}", self._batches, unit="batch")
        for number, batch in enumerate(batches, 1):  # noqa: B007 (it is their count afterwards)
            batch, _, self._labels = lined_up_batch(
                _only_array(batch), None, self._labels, self._axis
            )
            data = unwrap_with_scale(batch, "batch")
            if self._channels is not None:
                data = as_later_batch(data, dtype_name(self.dtype), self.scale is not None)
            yield self._rows(self._on_one_scale(data), data.scale and data.scale.nulls)
        if number == 0:
            raise changed_batches() if self._batches else ValueError("`batches` is empty.")
        self._batches = number

    def _on_one_scale(self, data: Operand) -> Operand:
        """That of the first batch. Nulls are masked."""
        if data.library.chunked or data.library.on_mesh:
            kind = "Dask array" if data.library.chunked else "DTensor"
            raise TypeError(f"A batch is a {kind}; pass all of the data to `fractile.quantile`.")
        theirs = data.scale
        if theirs is not None and theirs.nulls is not None:
            data = data.keep_only(~theirs.nulls)
        theirs = None if type(theirs) is Scale else theirs
        if self._channels is None:
            self.scale = theirs
        if self.scale is not None and theirs is not None:
            array = data.array
            if theirs.in_ticks and data.present is not None:
                array = HOST.xp.where(data.present, array, 0)
            data = with_array(data, self.scale.converted(array, theirs, "batch"), "batch")
        elif scale := theirs or (not _is_all_absent(data) and self.scale):
            raise TypeError(f"Only some batches hold {scale.description}; {scale.remedy}.")
        return unwrap(data, "batch")

    def _rows(self, data: Operand, nulls: Any) -> Rows:
        library = data.library
        values = library.read(data.array)
        layout = plan_layout(values.shape, (), None, self._axis, None, _NAMES, "dropped")
        *channels, length = layout.data.after
        if self._channels is None:
            self._channels, self.shape = tuple(channels), layout.one_a_slice
            self.traits, self.dtype = data.form.traits, values.dtype
        if tuple(channels) != self._channels:
            raise ValueError(
                f"A batch of shape {values.shape} has channels of shape {tuple(channels)}, but the "
                f"first had {self._channels}. Only the axes in `axis` may differ between batches."
            )
        if values.dtype != self.dtype:
            check_same_dtype(dtype_name(self.dtype), dtype_name(values.dtype))
            values = widened(values).astype(working_dtype(self.dtype))
        if self._passes == 1:
            self.length, self.with_mask = self.length + length, self.with_mask or data.with_mask
        if nulls is not None:
            self.has_null = self.has_null | layout.slices(HOST.xp, nulls).any(axis=-1)
        present = data.present
        present = None if present is None else layout.slices(HOST.xp, library.read(present))
        return tallies.as_matrix(Rows(layout.slices(HOST.xp, values), present))


def _is_all_absent(data: Operand) -> bool:
    return data.present is not None and data.library.never(data.present)


def _restartable(batches: Any) -> Callable[[], Iterable[Any]]:
    if isinstance(batches, Iterator):
        raise TypeError(
            "`batches` is an iterator, which can be read only once, but an exact answer takes "
            "several passes. Pass a list, a DataLoader or a function that returns a fresh "
            "iterator; or use `Summary`, which needs one pass."
        )
    if is_table(batches) or is_partitioned(batches) or isinstance(batches, Mapping | str):
        raise TypeError(
            f"`batches` is a {type(batches).__name__}, whose items are not its batches. Pass a "
            "list of batches, or pass all of the data to `fractile.quantile`."
        )
    if isinstance(batches, Iterable) or hasattr(batches, "__getitem__"):
        return lambda: batches
    if callable(batches):
        return batches  # type: ignore[no-any-return]
    raise TypeError(
        f"`batches` is a {type(batches).__name__}; pass a list of arrays, a DataLoader or a "
        "function that returns a fresh iterator."
    )


def _only_array(batch: Any) -> Any:
    """A DataLoader gives a list with an array for each field, such as the inputs and labels."""
    fields = list(batch.values()) if isinstance(batch, Mapping) else batch
    if not isinstance(fields, list | tuple) or not fields:
        return batch
    if adapter_of(fields[0]) is None or fields[0].ndim == 0:
        return batch
    if len(fields) == 1:
        return fields[0]
    raise TypeError(
        f"A batch is a {type(batch).__name__} of {len(fields)} arrays. Pick one, as in "
        "`lambda: (inputs for inputs, labels in loader)`, or stack them."
    )


def _progress_bar() -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("`progress=True` needs tqdm; run `pip install tqdm`.") from None
    return tqdm

"""Reading a series of batches, once for each pass."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .._call.arguments.dtypes import HALF_PRECISIONS, joined_dtype
from .._compilers.detection import is_placeholder
from .._containers.contents import WithMask
from .._containers.labels import Labels
from .._containers.matching import lined_up_batch
from .._containers.nulls import as_later_batch
from .._containers.operand import Operand
from .._containers.partitions import is_partitioned
from .._containers.scales import Scale
from .._containers.tables import is_table
from .._containers.unwrap import unwrap, unwrap_with_scale, with_array
from .._core.layout import Names, plan_layout
from .._core.namespace import Array, DType
from .._libraries.numpy import HOST, dtype_name, widened, working_dtype
from .._libraries.registry import adapter_of
from .._select.counts import tallies
from .._select.counts.batches import changed_batches
from .._select.host.rows import Rows

_NAMES = Names("batch")
NOT_IN_A_TRACE = (
    "`stream.quantile` must read the values of its arguments, but they are being traced or "
    "transformed. Pass the list of arrays as a tree to `fractile.quantile`, with `axis=None`, "
    "which works under compilers and has a gradient."
)


class WiderBatch(Exception):
    """What the first pass has counted so far is in too narrow a dtype."""


class Reader:
    """Makes passes over the batches. The first one sets what all must be like, but its dtype."""

    def __init__(self, batches: Any, axis: Any, progress: bool) -> None:
        self._start, self._axis, self._passes = _restartable(batches), axis, 0
        self._bar = _progress_bar() if progress else None
        self._batches: int | None = None
        self._channels: tuple[int, ...] | None = None
        self._labels: Labels | None = None
        self._has_rounded = False  # integers, to half precision
        self.length = 0
        self.with_mask: WithMask | None = None
        self.scale: Scale | None = None
        self.has_null: Any = False  # for each channel

    @property
    def working(self) -> DType:
        """The dtype in which the values are counted."""
        return working_dtype(HOST.dtype_named(self._dtype))

    def read(self) -> Iterator[Rows]:
        self._passes += 1
        batches, number = self._start(), 0
        if self._bar is not None:
            batches = self._bar(batches, f"pass {self._passes}", self._batches, unit="batch")
        for number, batch in enumerate(batches, 1):  # noqa: B007 (it is their count afterwards)
            refuse_traced(batch)
            batch, _, self._labels = lined_up_batch(
                _only_array(batch), None, self._labels, self._axis
            )
            data = unwrap_with_scale(batch, "batch")
            refuse_traced(data.array)
            if self._channels is not None:
                data = as_later_batch(data, self._dtype, self.scale is not None)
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
        tallies.digits_of(values.dtype)  # which refuses a long double
        layout = plan_layout(values.shape, (), None, self._axis, None, _NAMES, "dropped")
        *channels, length = layout.data.after
        if self._channels is None:
            self._channels, self.shape = tuple(channels), layout.one_a_slice
            self.traits, self._dtype = data.form.traits, dtype_name(values.dtype)
            self._seen = {self._dtype}  # all dtypes, since promoting in turn depends on the order
        if tuple(channels) != self._channels:
            raise ValueError(
                f"A batch of shape {values.shape} has channels of shape {tuple(channels)}, but the "
                f"first had {self._channels}. Only the axes in `axis` may differ between batches."
            )
        if self._seen != {dtype_name(values.dtype)}:
            values = self._in_common_dtype(values)
        if self._passes == 1:
            self.length, self.with_mask = self.length + length, self.with_mask or data.with_mask
        if nulls is not None:
            self.has_null = self.has_null | layout.slices(HOST.xp, nulls).any(axis=-1)
        present = data.present
        present = None if present is None else layout.slices(HOST.xp, library.read(present))
        return tallies.as_matrix(Rows(layout.slices(HOST.xp, values), present))

    def _in_common_dtype(self, values: Array) -> Array:
        """As the first batch's library would join them."""
        library, before, theirs = self.traits.library, self.working, dtype_name(values.dtype)
        self._seen |= {theirs}
        dtype = joined_dtype(library, self._seen, "batches")
        if dtype_name(dtype) != self._dtype:
            if self._passes > 1:
                raise changed_batches()
            self.traits = self.traits._replace(dtype=dtype, kind=library.kind(dtype) or "float")
            self._dtype = dtype_name(dtype)
            if self.working != before or self._has_rounded:
                self._passes, self.length, self._has_rounded = 0, 0, False
                raise WiderBatch
        if self._dtype in HALF_PRECISIONS and "int" in theirs:
            values, self._has_rounded = library.read(library.to_device(values, dtype)), True
        return widened(values).astype(self.working, copy=False)


def refuse_traced(value: object) -> None:
    if is_placeholder(value):
        raise TypeError(NOT_IN_A_TRACE)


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

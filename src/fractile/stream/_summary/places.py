"""Where a summary's arrays are kept, and where they are worked on.

As it is kept, a state has its two ends in the data's dtype. It is *opened* for the work: half
precision becomes float32, and arrays in main memory are seen through NumPy.
"""

from typing import NamedTuple

from ..._call.arguments.dtypes import HALF_PRECISIONS
from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, as_dtype, dtype_name, widened
from ..._libraries.registry import adapter_of
from .bins.state import Marks, State


class Place(NamedTuple):
    library: Adapter  # that keeps the state
    ns: Adapter  # that does the work
    dtype: str  # of the data

    def brought(self, array: Array) -> Array:
        """Any library's array in `ns`, without a gradient or half precision."""
        ns, source = self.ns, library_of(array)
        if ns is HOST and type(array) is HOST.xp.ndarray:
            return widened(array)
        array = source.detach(array)
        if source.name != ns.name or source is HOST:
            return ns.to_device(widened(source.read(array)))
        is_half = dtype_name(array.dtype) in HALF_PRECISIONS
        return ns.to_device(array, ns.xp.float32 if is_half else None)

    def opened(self, state: State) -> State:
        return State.of([self.brought(each) for each in state.arrays])

    def copied(self, state: State) -> State:
        """Opened, in arrays that share memory with nothing else."""
        with self.ns.scope():
            return State.of([self.ns.xp.asarray(a, copy=True) for a in self.opened(state).arrays])

    def closed(self, state: State) -> State:
        return State(self.given_back(state.counts), self.closed_marks(state.marks))

    def closed_marks(self, marks: Marks) -> Marks:
        low, high, *rest = map(self.given_back, marks)
        if self.dtype in HALF_PRECISIONS:
            dtype = self.library.dtype_named(self.dtype)
            cast = as_dtype if self.library is HOST else self.library.to_device
            low, high = cast(low, dtype), cast(high, dtype)
        return Marks(low, high, *rest)

    def given_back(self, array: Array) -> Array:
        """An array of `ns`, on the device that keeps the state."""
        library = self.library
        return array if self.ns is library else library.to_device(library.from_host(array))


def library_of(array: Array) -> Adapter:
    return adapter_of(array) or HOST


def place_for(dtype: str, *arrays: Array) -> Place:
    """For work on a state's counts and other arrays. The later ones decide, if they can.

    So a state follows its data to a device or to another library, but not back to NumPy.
    """
    libraries = [library_of(each) for each in arrays]
    pairs = zip(libraries, arrays, strict=True)
    seen = [each.eager and each.to_host(array) is not None for each, array in pairs]
    elsewhere = [each for each, is_seen in zip(libraries, seen, strict=True) if not is_seen]
    if len({each.name for each in elsewhere}) > 1:
        raise TypeError(
            f"The summary is on a device of {elsewhere[0].name}, but it was given an array on one "
            f"of {elsewhere[-1].name}; convert that array, or move the summary by `state_dict`."
        )
    if elsewhere and not _holds(elsewhere[-1], dtype):
        raise TypeError(
            f"The summary holds {dtype} values, which this device of {elsewhere[-1].name} lacks. "
            "Feed it a 32-bit dtype from the first batch on or, in JAX, turn `jax_enable_x64` on."
        )
    if elsewhere:
        return Place(elsewhere[-1], elsewhere[-1], dtype)
    able = [each for each in libraries if each is not HOST and _holds(each, dtype)]
    return Place(able[-1] if able else HOST, HOST, dtype)


def _holds(library: Adapter, dtype: str) -> bool:
    if dtype == "int64":
        return library.has_int64
    return library.has_float64 or not dtype.endswith("64")


def dtype_of(state: State) -> str:
    return dtype_name(state.marks.low.dtype)

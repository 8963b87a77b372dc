"""The dtype in which the leaves of a tree, or their weights, are joined."""

from ..._core.namespace import Array, DType
from ..._libraries.adapter import Adapter, Kind
from ..._libraries.numpy import HOST, dtype_name, widened
from ..._libraries.registry import adapter_of
from ..arguments.dtypes import HALF_PRECISIONS, joined_dtype, native


def kind_of(array: Array) -> Kind | None:
    try:
        return (adapter_of(array) or HOST).kind(array.dtype)
    except TypeError:  # as for JAX's random keys
        return None


def is_foreign(library: Adapter, array: Array) -> bool:
    return isinstance(array, HOST.xp.ndarray) and not library.holds_numpy


def dtype_of_data(library: Adapter, arrays: list[Array]) -> DType:
    """Beside another library's floats, NumPy's arrays and Python's numbers don't promote."""
    strong = [a for a in arrays if not is_foreign(library, a) and library.promotes(a)]
    if "float" not in map(kind_of, strong):
        if not library.holds_numpy and "float" in map(kind_of, arrays):
            return library.default_float
        if not all(_fits_an_index(library, each) for each in arrays if is_foreign(library, each)):
            return library.default_float
        strong = arrays
    dtypes = (library.index if is_foreign(library, each) else each.dtype for each in strong)
    return joined_dtype(library, map(dtype_name, dtypes), "x")


def dtype_of_weights(library: Adapter, arrays: list[Array]) -> DType:
    """One that holds them all, as far as the device has one."""
    arrays = [each for each in arrays if kind_of(each) != "bool"]
    names, kinds = {dtype_name(each.dtype) for each in arrays}, set(map(kind_of, arrays))
    if not any(is_foreign(library, each) for each in arrays) and len(names) <= 1:
        return library.dtype_named(names.pop() if names else "bool")
    if kinds == {"int"} and all(_fits_an_index(library, each) for each in arrays):
        return library.index
    return library.xp.float32 if names <= {*HALF_PRECISIONS, "float32"} else library.real


def _fits_an_index(library: Adapter, integers: Array) -> bool:
    limits, own = library.xp.iinfo(library.index), adapter_of(integers) or HOST
    if own is not HOST:
        return bool(own.xp.iinfo(integers.dtype).max <= limits.max)
    return bool(limits.min <= integers.min(initial=0) and integers.max(initial=0) <= limits.max)


def brought(library: Adapter, array: Array, dtype: DType) -> Array:
    """In the library and in that dtype, unless it is a narrower float."""
    if is_foreign(library, array):
        array = widened(HOST.to_host(array))  # and an integer may be too large for the device's
        is_cast = kind_of(array) == "int" and library.kind(dtype) == "float"
        return library.to_device(array.astype(HOST.real) if is_cast else array, dtype)
    return array if may_stay(library, array, dtype) else library.to_device(array, dtype)


def may_stay(library: Adapter, array: Array, dtype: DType) -> bool:
    """Whether the kernel can read it as that dtype. Dask must have arrays of its own."""
    if library.chunked or array.dtype == dtype:
        return not library.chunked
    is_float = kind_of(array) == "float" and array.dtype == native(array.dtype)
    return is_float and library.precision(dtype) >= max(library.precision(array.dtype) + 1, 24)

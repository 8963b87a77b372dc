"""The rules for dtypes."""

from collections.abc import Iterable

from ..._containers.operand import Traits
from ..._core.errors import ArgumentTypeError
from ..._core.namespace import DType, widest_float
from ..._core.ranks.product import FLOAT64_BITS
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST

HALF_PRECISIONS = {"float16": 11, "bfloat16": 8}
_BEYOND_INT32 = {"uint32", "int64", "uint64"}


def native(dtype: DType) -> DType:
    return dtype if getattr(dtype, "isnative", True) else dtype.newbyteorder()


def float_dtype(library: Adapter, dtype: DType) -> DType:
    """That of the quantiles of such data."""
    return native(dtype) if library.kind(dtype) == "float" else library.default_float


def quantile_dtype(library: Adapter, dtype: DType, p: Traits | None) -> DType:
    """Only an array `p` promotes it."""
    dtype = float_dtype(library, dtype)
    return promoted(library, dtype, p.dtype) if p and p.kind == "float" and p.promotes else dtype


def joined_dtype(library: Adapter, names: Iterable[str], argument: str) -> DType:
    """That of arrays of these dtypes, once the library has joined them."""
    names = sorted(set(names))
    dtype = _joined(library, names)
    if dtype is None and library is HOST:  # which promotes bfloat16 with only some dtypes
        dtype = _joined(library, ["float32" if name == "bfloat16" else name for name in names])
    if dtype is None:
        raise ArgumentTypeError(
            f"The arrays in `{argument}` have the dtypes {' and '.join(names)}, which "
            f"{library.name} can't join; cast them to one."
        )
    return dtype


def _joined(library: Adapter, names: list[str]) -> DType:
    """None if there is no such dtype, or if integers would wrap in it."""
    has_float = any("float" in name for name in names)
    if not library.has_int64 and not has_float and names[1:] and {*names} & _BEYOND_INT32:
        return library.dtype_named("uint32") if {*names} <= {"uint8", "uint16", "uint32"} else None
    if not library.has_float64:
        names = [name.replace("64", "32") if has_float else name for name in names]
    try:
        dtypes = [library.dtype_named(name) for name in names]
        return library.xp.result_type(*dtypes) if dtypes[1:] else dtypes[0]
    except (AttributeError, RuntimeError, TypeError, ValueError):
        return None


def check_same_dtype(ours: str, theirs: str) -> None:
    """A later batch may have a dtype whose values the first one's holds."""
    narrowest = "float16" if theirs in HALF_PRECISIONS else theirs
    if theirs != ours and (ours in HALF_PRECISIONS or not HOST.xp.can_cast(narrowest, ours)):
        raise TypeError(
            f"A batch has dtype {theirs}, but the first had {ours}. Cast this batch to that "
            "dtype, or the first one to this."
        )


def bits_of(library: Adapter, dtype: DType) -> int:
    """The precision in which a probability or weight was meant."""
    is_float = library.kind(dtype) == "float"
    return min(library.precision(dtype), FLOAT64_BITS) if is_float else FLOAT64_BITS


def promoted(library: Adapter, dtype: DType, other: DType) -> DType:
    """Of two floats."""
    ours, theirs = library.precision(dtype), library.precision(other)
    if max(ours, theirs) < 24 and ours != theirs:
        return library.dtype_named("float32")  # neither half precision holds the other
    if not library.has_float64 and theirs > 24:  # as a CPU tensor's may be, beside MPS data
        return library.real
    return native(other) if theirs > ours else dtype


def arithmetic_dtype(ns: Adapter, result: DType, widest: bool) -> DType:
    if widest or ns.kind(result) != "float":
        return widest_float(ns, native(result))
    return native(result) if ns.precision(result) >= 24 else ns.dtype_named("float32")

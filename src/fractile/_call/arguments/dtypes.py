"""The rules for dtypes."""

from ..._containers.operand import Traits
from ..._core.namespace import DType, widest_float
from ..._core.ranks.product import FLOAT64_BITS
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST

HALF_PRECISIONS = {"float16": 11, "bfloat16": 8}


def native(dtype: DType) -> DType:
    return dtype if getattr(dtype, "isnative", True) else dtype.newbyteorder()


def float_dtype(library: Adapter, dtype: DType) -> DType:
    """That of the quantiles of such data."""
    return native(dtype) if library.kind(dtype) == "float" else library.default_float


def quantile_dtype(library: Adapter, dtype: DType, p: Traits | None) -> DType:
    """Only an array `p` promotes it."""
    dtype = float_dtype(library, dtype)
    return promoted(library, dtype, p.dtype) if p and p.kind == "float" and p.promotes else dtype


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
        return library.xp.float32  # neither half precision holds the other
    if not library.has_float64 and theirs > 24:  # as a CPU tensor's may be, beside MPS data
        return library.real
    return native(other) if theirs > ours else dtype


def arithmetic_dtype(ns: Adapter, result: DType, widest: bool) -> DType:
    if widest or ns.kind(result) != "float":
        return widest_float(ns, native(result))
    return native(result) if ns.precision(result) >= 24 else ns.xp.float32

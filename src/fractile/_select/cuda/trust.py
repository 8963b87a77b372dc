"""The kernel is trusted with a dtype on a device once it has agreed with a sort there."""

import functools
import threading
import warnings
from collections.abc import Iterator

import numpy as np

from ..._core.namespace import Array, DType
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, dtype_name, run_quietly
from ..cuts.axes import Axes
from ..cuts.cut import Uncut
from ..cuts.slices import ByArrays
from ..cuts.windows import Sliding, Windows
from . import launches
from .device import Device, device_of
from .launches import INFINITIES, Kernel

_lock = threading.Lock()
trusted: dict[Device, list[str]] = {}  # the names of the dtypes
failures: dict[Device, str] = {}  # after one, a device is trusted with nothing


def trusted_kernel(ns: Adapter, dtype: DType) -> Kernel | None:
    """The first call for a dtype compiles and checks it, and so waits for the device."""
    device, name = device_of(ns), dtype_name(dtype)
    if _is_unknown(device, name) and not device.is_capturing():
        with _lock:
            if _is_unknown(device, name):  # unless another thread was first
                _examine(ns, device, dtype)
    is_trusted = device not in failures and name in trusted.get(device, ())
    return Kernel(ns, device, dtype) if is_trusted else None


def _is_unknown(device: Device, name: str) -> bool:
    return device not in failures and name not in trusted.get(device, ())


def _examine(ns: Adapter, device: Device, dtype: DType) -> None:
    name = dtype_name(dtype)
    try:
        run_quietly(_compare, (ns, device, dtype), {})
    except Exception as error:  # whatever has failed, a sort still gives the answer
        if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError":
            raise  # which says nothing about the kernel, and a sort would need more
        failures[device] = f"for {name}, {str(error).rstrip('.') or type(error).__name__}"
        warnings.warn(
            f"fractile's CUDA kernel does not work on {device.name}: {failures[device]}. It sorts "
            "there instead, which gives the same results.",
            RuntimeWarning,
            stacklevel=1,
        )
    else:
        trusted.setdefault(device, []).append(name)


def _compare(ns: Adapter, device: Device, dtype: DType) -> None:
    """With NumPy's sort, which has none of a GPU's quirks."""
    rng, sort = np.random.default_rng(0), ByArrays(HOST)
    put = functools.partial(ns.xp.asarray, device=ns.device)  # past the cache of constants
    for cut, shape, huge in _trials():
        bits, present = _hard_bits(rng, dtype, shape), rng.random(shape) < 0.9
        values = ns.reinterpret(put(bits), dtype)
        data = Uncut(*(_transposed(ns, each) for each in (values, put(present))))
        on_host = Uncut(ns.read(data.values), present.T)
        counts = sort.count(cut, on_host)
        ranks = (np.linspace(0, 1, 7) * np.maximum(counts - 1, 0)).astype(np.int64)
        expected, kernel = (
            sort.select(cut, on_host, ranks, True, True),
            Kernel(ns, device, dtype, huge),
        )
        found, spoiled, places = map(ns.read, kernel.select(cut, data, put(ranks), True))
        agreements = (
            ns.read(kernel.count(cut, data)) == counts,
            (HOST.sortable(found) == expected.found) | (counts == 0),
            spoiled == expected.spoiled,
            (places == expected.places) | (counts == 0),
        )
        if not all(map(HOST.always, agreements)):
            raise ArithmeticError("its answer differs from that of a sort")


def _trials() -> Iterator[tuple[Axes | Windows, tuple[int, ...], int | None]]:
    """Every program, and each way to sort in a thread. The data has the reverse of this shape."""
    for huge in (None, 1):
        yield Axes(1), (2 * launches.SHORTEST_CHUNK + 1, 2), huge
    for length in (7, 16, launches.LONGEST_SHORT):
        yield Axes(1), (length, 131), None
    yield Windows((Sliding(5, -2, 1, 9), Sliding(5, -2, 1, 20)), "reflect"), (20, 9), None


def _transposed(ns: Adapter, array: Array) -> Array:
    return ns.xp.permute_dims(array, (1, 0))


def _hard_bits(rng: np.random.Generator, dtype: DType, shape: tuple[int, ...]) -> np.ndarray:
    """Ties, neighbours, both zeros, infinities, NaNs of both signs and the ends of the range."""
    unsigned = np.dtype(f"u{dtype.itemsize}").type
    sign, infinity = 1 << (8 * dtype.itemsize - 1), INFINITIES.get(dtype_name(dtype), 2)
    special = [0, 1, infinity - 1, infinity, infinity + 1, sign - 1]
    special += [each | sign for each in special]
    others = rng.integers(0, 2 * sign, 20, unsigned)
    choices = np.concatenate([np.array(special, unsigned), others, others ^ unsigned(1)])
    return rng.choice(choices, shape).view(f"i{dtype.itemsize}")

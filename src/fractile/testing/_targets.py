"""A library and a device, as far as the kit must know them to pass arrays in and out."""

import contextlib
import importlib
import importlib.util
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .._core.namespace import Array, DType
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from ._case import Data


class UnavailableError(RuntimeError):
    """The library, the device or the function to be judged does not exist, or can't run."""


class Target:
    """Any Array API module."""

    _namespace: str | None = None  # the module with the standard's names, if it is another

    def __init__(self, name: str, module: ModuleType, device: str | None) -> None:
        self.name, self.module = name, module
        self.xp = HOST.xp if module is np else module  # older releases lack some standard names
        package = sys.modules.get(name.partition(".")[0], module)
        self.version = str(getattr(package, "__version__", "unknown"))
        self.device_name = device
        self.device = self._find_device(device)
        if self._namespace is not None:
            self.xp = importlib.import_module(self._namespace)

    def _find_device(self, name: str | None) -> Any:
        if name is None:
            return None
        devices = self.xp.__array_namespace_info__().devices()
        for device in devices:
            if name == str(device) or f"'{name}'" in repr(device):
                return device
        try:
            return self.xp.zeros(1, device=name).device
        except Exception as error:
            raise UnavailableError(
                f"{self.name} has no device {name!r}. It has {', '.join(map(str, devices))}."
            ) from error

    def dtype(self, name: str) -> DType:
        """The library's dtype of this name, or None if the device lacks it."""
        dtype = self._dtype_named(name)
        if dtype is None:
            return None
        try:
            made = self.xp.asarray(np.zeros(1, np.int8).tolist(), **self._placed())
            return dtype if self.xp.astype(made, dtype).dtype == dtype else None
        except Exception:
            return None

    def _dtype_named(self, name: str) -> DType:
        return getattr(self.xp, name, None)

    def dtype_name(self, dtype: DType) -> str:
        names = ["float16", "bfloat16", "float32", "float64", "int8", "int16", "int32", "int64"]
        names += ["uint8", "uint16", "uint32", "uint64"]
        known = (n for n in names if (own := self._dtype_named(n)) is not None and own == dtype)
        return next(known, str(dtype))

    def default_float(self) -> str:
        return self.dtype_name(self.xp.asarray(0.5, **self._placed()).dtype)

    def array(self, given: Data) -> Array:
        dtype = self._dtype_named(given.dtype)
        return self.xp.asarray(given.values.copy(), dtype=dtype, **self._placed())

    def to_numpy(self, array: Array) -> np.ndarray:
        if hasattr(array, "unwrap_numpy"):  # ndonnx
            return np.asarray(array.unwrap_numpy())
        if hasattr(array, "mask"):  # marray
            return np.where(array.mask, np.nan, array.data)
        for keywords in ({"device": "cpu"}, {}):  # older releases of NumPy take no device
            with contextlib.suppress(AttributeError, BufferError, RuntimeError, TypeError):
                return np.from_dlpack(array, **keywords)  # type: ignore[arg-type]
        return np.asarray(array)

    def reads_values(self) -> bool:
        """Whether bad input in an array must raise, and not just give NaN."""
        return self._adapter().eager

    def _adapter(self) -> Adapter:
        return adapter_of(self.array(Data(np.zeros(1, np.float32), "float32"))) or HOST

    def scope(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()

    def source(self, given: Data) -> str:
        """An expression for `array(given)`, in which ``xp`` is the module."""
        dtype = self._dtype_source(given.dtype)
        return f"xp.asarray({given.as_source()}, dtype={dtype}{self._device_source()})"

    def imports(self) -> str:
        return f"import numpy as np, {self.module.__name__} as xp"

    def _dtype_source(self, name: str) -> str:
        return f"xp.{name}"

    def _device_source(self) -> str:
        if self.device_name is None:
            return ""
        devices = list(self.xp.__array_namespace_info__().devices())
        if self.device not in devices:
            return f", device={self.device_name!r}"
        return f", device=xp.__array_namespace_info__().devices()[{devices.index(self.device)}]"

    def _placed(self) -> dict[str, object]:
        return {} if self.device is None else {"device": self.device}


class _Torch(Target):
    _namespace = "array_api_compat.torch"

    def _find_device(self, name: str | None) -> Any:
        if name is None:
            return None
        try:
            self.module.zeros(1, device=name).cpu()
        except Exception as error:
            reason = str(error).splitlines()[0]
            raise UnavailableError(f"torch can't compute on {name!r}: {reason}") from error
        return self.module.device(name)

    def to_numpy(self, array: Array) -> np.ndarray:
        array = array.detach().cpu()
        return np.asarray(array.float() if array.dtype == self.module.bfloat16 else array)

    def _device_source(self) -> str:
        return "" if self.device_name is None else f", device={self.device_name!r}"


class _Jax(Target):
    _namespace = "jax.numpy"

    def _find_device(self, name: str | None) -> Any:
        if name is None:
            return None
        platform, _, number = name.partition(":")
        try:
            return self.module.devices(platform)[int(number or 0)]
        except (IndexError, RuntimeError, ValueError) as error:
            raise UnavailableError(f"jax has no device {name!r}: {error}") from error

    def dtype(self, name: str) -> DType:
        dtype = getattr(self.xp, name)
        return dtype if self.module.dtypes.canonicalize_dtype(dtype) == dtype else None

    def to_numpy(self, array: Array) -> np.ndarray:
        return _without_bfloat16(np.asarray(array))

    def imports(self) -> str:
        x64 = '; jax.config.update("jax_enable_x64", True)' if self.dtype("float64") else ""
        return f"import numpy as np, jax, jax.numpy as xp{x64}"

    def _device_source(self) -> str:
        if self.device is None:
            return ""
        place = self.module.devices(self.device.platform).index(self.device)
        return f", device=jax.devices({self.device.platform!r})[{place}]"


class _CuPy(Target):
    _namespace = "array_api_compat.cupy"

    def _find_device(self, name: str | None) -> Any:
        number = (name or "0").rpartition(":")[2]
        count = self.module.cuda.runtime.getDeviceCount() if self.module.is_available() else 0
        if not number.isdecimal() or int(number) >= count:
            raise UnavailableError(f"cupy has no device {name or 0}; it finds {count} GPUs.")
        return self.module.cuda.Device(int(number))

    def _dtype_named(self, name: str) -> DType:
        """CuPy has no bfloat16 of its own, but takes that of ml_dtypes."""
        if name == "bfloat16" and importlib.util.find_spec("ml_dtypes"):
            return importlib.import_module("ml_dtypes").bfloat16
        return super()._dtype_named(name)

    def to_numpy(self, array: Array) -> np.ndarray:
        return _without_bfloat16(self.module.asnumpy(array))

    def scope(self) -> contextlib.AbstractContextManager[object]:
        return self.module.cuda.Device(self.device.id)  # type: ignore[no-any-return]

    def imports(self) -> str:
        return f"import numpy as np, cupy as xp; xp.cuda.Device({self.device.id}).use()"

    def _dtype_source(self, name: str) -> str:
        return '__import__("ml_dtypes").bfloat16' if name == "bfloat16" else f"xp.{name}"

    def _device_source(self) -> str:
        return ""


class _Mlx(Target):
    _namespace = "fractile._libraries.mlx.standard"

    def __init__(self, name: str, module: ModuleType, device: str | None) -> None:
        super().__init__(name, module, device)
        self.version = module.__version__

    def _find_device(self, name: str | None) -> Any:
        if name is None:
            return None
        if name not in ("cpu", "gpu") or not self.module.is_available(getattr(self.module, name)):
            raise UnavailableError(f"mlx has no device {name!r} here.")
        return getattr(self.module, name)

    def dtype(self, name: str) -> DType:
        with self.scope():
            has_it = name != "float64" or self._adapter().has_float64
        return self._dtype_named(name) if has_it else None

    def to_numpy(self, array: Array) -> np.ndarray:
        return np.array(array.astype(self.xp.float32) if array.dtype == self.xp.bfloat16 else array)

    def scope(self) -> contextlib.AbstractContextManager[object]:
        return super().scope() if self.device is None else self.module.stream(self.device)

    def imports(self) -> str:
        device = f"; xp.set_default_device(xp.{self.device_name})" if self.device_name else ""
        return super().imports() + device

    def _device_source(self) -> str:
        return ""


class _Dask(Target):
    _namespace = "array_api_compat.dask.array"

    def _find_device(self, name: str | None) -> Any:
        if name not in (None, "cpu"):
            raise UnavailableError(f"{self.name} has no device {name!r}. It has cpu.")

    def _dtype_named(self, name: str) -> DType:
        return getattr(np, name, None)

    def array(self, given: Data) -> Array:
        """In two chunks along each axis, since a single chunk would go the way of NumPy."""
        return super().array(given).rechunk(_halves(given))

    def to_numpy(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def source(self, given: Data) -> str:
        return f"{super().source(given)}.rechunk({_halves(given)})"

    def _dtype_source(self, name: str) -> str:
        return f"np.{name}"

    def _device_source(self) -> str:
        return ""


def _halves(given: Data) -> tuple[int, ...]:
    return tuple(length // 2 + 1 for length in given.values.shape)


def _without_bfloat16(host: np.ndarray) -> np.ndarray:
    return host.astype(np.float32) if host.dtype.kind == "V" else host


_SPECIAL: dict[str, type[Target]] = {
    "torch": _Torch,
    "jax": _Jax,
    "cupy": _CuPy,
    "dask.array": _Dask,
    "mlx.core": _Mlx,
}
_ALIASES = {"jax.numpy": "jax", "dask": "dask.array", "mlx": "mlx.core"}
_ESSENTIAL = ("asarray", "astype", "sort", "argsort", "take_along_axis")


def load_target(backend: Any, device: str | None = None) -> Target:
    """`backend` is a module or its name."""
    name = backend if isinstance(backend, str) else backend.__name__
    name = _ALIASES.get(name, name)
    if name in _SPECIAL:
        return _SPECIAL[name](name, _import(name), device)
    module = _import(name) if isinstance(backend, str) else backend
    missing = [f"`{each}`" for each in _ESSENTIAL if not hasattr(module, each)]
    if missing and module is not np:  # whose older releases get `astype` from a wrapper
        raise UnavailableError(f"{name} is not an Array API module: it lacks {', '.join(missing)}.")
    return Target(name, module, device)


def _import(name: str) -> Any:
    parent, _, child = name.rpartition(".")
    try:
        return importlib.import_module(name)
    except ImportError as error:
        found = getattr(_import(parent), child, None) if parent else None  # as marray.numpy
        if found is None:
            raise UnavailableError(f"Can't import {name}: {error}. Is it installed?") from error
        return found


def import_function(dotted: str) -> Callable[..., object]:
    module, _, name = dotted.rpartition(".")
    function = getattr(_import(module), name, None) if module else None
    if not callable(function):
        raise UnavailableError(f"{dotted} is not a function; name one as in numpy.quantile.")
    return function  # type: ignore[no-any-return]

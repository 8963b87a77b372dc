"""Compiling with NVRTC and launching with CUDA's driver, through the package cuda-bindings."""

import ctypes
import functools
from typing import Any

from .device import Launch
from .programs import Program

try:
    from cuda.bindings import driver, nvrtc
except ImportError as error:
    raise ImportError(
        "PyTorch needs the package cuda-bindings to run it; install the release of that package "
        "whose major version is that of `torch.version.cuda`"
    ) from error


class Context:
    """The primary context of a GPU, in which PyTorch works too."""

    def __init__(self, number: int, capability: tuple[int, int]) -> None:
        _checked(driver.cuInit(0))
        device = _checked(driver.cuDeviceGet(number))
        self._context = _checked(driver.cuDevicePrimaryCtxRetain(device))
        self._architecture = 10 * capability[0] + capability[1]
        # No module is ever unloaded, since a graph may hold its kernels.
        self._module = functools.cache(self._load)
        self._kernel = functools.cache(self._find)

    def launch(self, launch: Launch, stream: int) -> None:
        addresses = (ctypes.c_void_p * len(launch.arguments))(
            *map(ctypes.addressof, launch.arguments)
        )
        # Another GPU's context may be current, or in a new thread none.
        _checked(driver.cuCtxPushCurrent(self._context))
        try:
            kernel = self._kernel(launch.program, launch.kernel)
            shape = launch.blocks, 1, 1, launch.threads, 1, 1, launch.shared_bytes
            on, given = driver.CUstream(stream), ctypes.addressof(addresses)
            _checked(driver.cuLaunchKernel(kernel, *shape, on, given, 0))
        finally:
            driver.cuCtxPopCurrent()

    def _load(self, program: Program) -> Any:
        return _checked(driver.cuModuleLoadData(compiled(program, self._architecture)[0]))

    def _find(self, program: Program, name: str) -> Any:
        return _checked(driver.cuModuleGetFunction(self._module(program), name.encode()))


@functools.cache
def compiled(program: Program, architecture: int, *more_options: str) -> tuple[bytes, str]:
    """The image, and the compiler's log. A GPU that is newer than NVRTC gets PTX."""
    known = _checked(nvrtc.nvrtcGetSupportedArchs())
    is_newer = architecture not in known and architecture > min(known)
    if is_newer:
        target = f"compute_{max(each for each in known if each < architecture)}"
        size_of, copy = nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX
    else:
        target, size_of, copy = f"sm_{architecture}", nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN
    options = [each.encode() for each in (*program.options, f"-arch={target}", *more_options)]
    source, name = program.source.encode(), program.file.encode()
    unit = _checked(nvrtc.nvrtcCreateProgram(source, name, 0, [], []))
    try:
        (status,) = nvrtc.nvrtcCompileProgram(unit, len(options), options)
        text = _output(unit, nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog)
        log = text.rstrip(b"\0").decode(errors="replace").strip()
        if status:
            raise RuntimeError(f"NVRTC can't compile {program.file} for {target}: {log}")
        return _output(unit, size_of, copy), log
    finally:
        nvrtc.nvrtcDestroyProgram(unit)


def _output(unit: Any, size_of: Any, copy: Any) -> bytes:
    output = b"\0".ljust(_checked(size_of(unit)) + 1)  # a new object, which the bindings fill
    _checked(copy(unit, output))
    return output[:-1]


def _checked(result: tuple[Any, ...]) -> Any:
    """The bindings return a status, and after it what was asked for."""
    status, *found = result
    if status:
        raise RuntimeError(f"CUDA reports {status.name}")
    return found[0] if found else None

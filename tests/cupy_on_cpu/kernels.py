"""CuPy's kernels, compiled for the CPU from the source that it would give to NVRTC."""

import ctypes
import functools
import re

from cupy_backends.cuda.api.driver import CUDADriverError

from tests.cupy_on_cpu import streams
from tests.cupy_on_cpu.building import host_library, kernel_library

_INVALID_VALUE = 1  # CUDA's code
_NAME = re.compile(r"__global__\s+void\s+(\w+)")
_DYNAMIC_SHARED = re.compile(r"extern __shared__ ([\w ]+) (\w+)\[\];")
_BARRIER = re.compile("__sync|__shfl")
_FLOAT32 = re.compile(r"CArray<float,|typedef float ")

_loaded = []


class Kernel:
    def __init__(self, source):
        self._run_grid, self._library = (
            _grid_runner(),
            ctypes.CDLL(kernel_library(_for_cpu(source))),
        )
        self._has_barriers = bool(_BARRIER.search(source))
        self._flushes_subnormals = bool(_FLOAT32.search(source))  # CuPy compiles with -ftz=true
        described = (ctypes.c_int * 2 * 64)()
        self._parameters = [tuple(each) for each in described[: self._library.describe(described)]]

    def launch(self, blocks, threads, stream, arguments):
        """`arguments` is the address of their addresses. As in CUDA, they are copied at once."""
        given = (ctypes.c_void_p * len(self._parameters)).from_address(arguments)
        copies, addresses = [], []
        for argument, (size, has_memory) in zip(given, self._parameters, strict=True):
            copies.append(ctypes.string_at(argument, size))
            addresses += [ctypes.c_void_p.from_address(argument).value] if has_memory else []
        run = functools.partial(
            self._run_grid,
            self._library.run_thread,
            (ctypes.c_char_p * len(copies))(*copies),
            blocks,
            threads,
            self._has_barriers,
            self._flushes_subnormals,
        )
        streams.launch(stream, addresses, run)


def _for_cpu(source):
    source = _DYNAMIC_SHARED.sub(r"auto* \2 = reinterpret_cast<\1*>(dynamic_shared);", source)
    return f"{source}\nEXPORT_KERNEL({_NAME.search(source)[1]})"


@functools.cache
def _grid_runner():
    """Kernels find `threadIdx` and the barriers in it. It holds the GIL, so one runs at a time."""
    return ctypes.PyDLL(host_library('#include "grid.cpp"'), ctypes.RTLD_GLOBAL).run_grid


def compile_module(source, *_, **__):
    from cupy.cuda.function import Module

    module = Module()
    module.load(source.encode())
    return module


@functools.cache
def load(source):
    """The handle of the kernel."""
    _loaded.append(Kernel(source.decode()))
    return len(_loaded)


def launch(handle, blocks, blocks_y, blocks_z, threads, threads_y, threads_z, _, stream, *given):
    if {blocks_y, blocks_z, threads_y, threads_z} != {1}:
        raise NotImplementedError("The emulation runs grids of one dimension only.")
    if blocks == 0 or threads not in range(1, 1025):
        raise CUDADriverError(_INVALID_VALUE)
    _loaded[handle - 1].launch(blocks, threads, stream, arguments=given[0])

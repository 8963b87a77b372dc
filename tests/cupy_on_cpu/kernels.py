"""CuPy's kernels, compiled for the CPU from the source that it would give to NVRTC."""

import ctypes
import functools
import re

from cupy_backends.cuda.api.driver import CUDADriverError

from tests.cupy_on_cpu import grids, streams
from tests.cupy_on_cpu.building import kernel_library

_INVALID_VALUE = 1  # CUDA's code
_NAME = re.compile(r"__global__\s+void\s+(\w+)")
_DYNAMIC_SHARED = re.compile(r"extern __shared__ ([\w ]+) (\w+)\[\];")
_BARRIER = re.compile("__sync|__shfl")
_FLOAT32 = re.compile(r"CArray<float,|typedef float ")

_modules, _kernels = [], []  # a handle is a place in one of these, counted from 1


class Kernel:
    """One of CuPy's own, each of which has a module to itself."""

    def __init__(self, source, name):
        grids.runner()
        self.name, self._library = name, ctypes.CDLL(kernel_library(_for_cpu(source)))
        self._has_barriers = bool(_BARRIER.search(source))
        self._flushes_subnormals = bool(_FLOAT32.search(source))  # CuPy compiles with -ftz=true
        described = (ctypes.c_int * 2 * 64)()
        self._parameters = [tuple(each) for each in described[: self._library.describe(described)]]

    def prepare(self, blocks, threads, shared_bytes, arguments):
        """The addresses that a launch uses, and its work.

        `arguments` is the address of their addresses. As in CUDA, they are copied at once.
        """
        given = (ctypes.c_void_p * len(self._parameters)).from_address(arguments)
        copies, addresses = [], []
        for argument, (size, has_memory) in zip(given, self._parameters, strict=True):
            copies.append(ctypes.string_at(argument, size))
            addresses += [ctypes.c_void_p.from_address(argument).value] if has_memory else []
        shape = blocks, threads, shared_bytes, 0, self._has_barriers, self._flushes_subnormals
        return addresses, functools.partial(grids.run, self._library.run_thread, copies, *shape)


def _for_cpu(source):
    source = _DYNAMIC_SHARED.sub(r"auto* \2 = reinterpret_cast<\1*>(dynamic_shared);", source)
    return f"{source}\nEXPORT_KERNEL({_NAME.search(source)[1]})"


def compile_module(source, *_, **__):
    return module_of(functools.partial(Kernel, source))


def module_of(find):
    """`find` makes the kernel of a name."""
    from cupy.cuda.function import Module

    _modules.append(find)
    module = Module()
    module.load(str(len(_modules)).encode())
    return module


def load(image):
    """An image for a GPU gets a handle that leads nowhere."""
    return int(image) if image.isdigit() else -1


@functools.cache
def find_kernel(module, name):
    _kernels.append(_modules[module - 1](name))
    return len(_kernels)


def launch(
    handle, blocks, blocks_y, blocks_z, threads, threads_y, threads_z, shared, stream, *given
):
    if {blocks_y, blocks_z, threads_y, threads_z} != {1}:
        raise NotImplementedError("The emulation runs grids of one dimension only.")
    if not grids.is_valid(blocks, threads, shared):
        raise CUDADriverError(_INVALID_VALUE)
    streams.launch(stream, *_kernels[handle - 1].prepare(blocks, threads, shared, given[0]))

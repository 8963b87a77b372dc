"""Running a kernel's grid in this process."""

import ctypes
import functools

from tests.cupy_on_cpu.building import host_library

MOST_THREADS, MOST_SHARED_BYTES = 1024, 48 << 10  # of a block


class _Grid(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("run_thread", "arguments")),
        *((name, ctypes.c_uint) for name in ("blocks", "threads", "shared_bytes", "seed")),
        *((name, ctypes.c_bool) for name in ("has_barriers", "flushes_subnormals")),
    )


def is_valid(blocks, threads, shared_bytes):
    """Whether CUDA would launch it."""
    return 0 < blocks < 2**31 and 0 < threads <= MOST_THREADS and shared_bytes <= MOST_SHARED_BYTES


def run(run_thread, arguments, *fields):
    """The `arguments` are bytes, and the `fields` the rest of a `Grid`."""
    pointers = run_thread, (ctypes.c_char_p * len(arguments))(*arguments)
    grid = _Grid(*(ctypes.cast(each, ctypes.c_void_p) for each in pointers), *fields)
    runner()(ctypes.byref(grid))


@functools.cache
def runner():
    """Kernels find `threadIdx` and the barriers in it. It holds the GIL, so one runs at a time."""
    return ctypes.PyDLL(host_library('#include "grid.cpp"'), ctypes.RTLD_GLOBAL).run_grid

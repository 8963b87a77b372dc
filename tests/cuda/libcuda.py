"""A mock of CUDA's driver with two GPUs, under the real bindings. It refuses what CUDA would."""

import ctypes
import functools
import threading
from ctypes import POINTER, c_char_p, c_int, c_uint, c_void_p
from typing import NamedTuple

from fractile._select.cuda import driver
from tests.cuda.programs import NATIVE, Kernel
from tests.cupy_on_cpu import grids
from tests.cupy_on_cpu.building import library

# CUDA's codes.
INVALID_VALUE, NOT_INITIALIZED, INVALID_DEVICE, INVALID_IMAGE = 1, 3, 101, 200
INVALID_CONTEXT, INVALID_HANDLE, NOT_FOUND = 201, 400, 500
_FIRST_CONTEXT = 0x1000


class Launched(NamedTuple):
    kernel: str
    device: int
    stream: int


class _Thread(threading.local):
    def __init__(self):
        self.contexts = []


_images = {}  # the source and the options that NVRTC made each of
launched = []
_thread, _functions, _objects = _Thread(), {}, []  # a handle is a place there, counted from 1


def contexts():
    """The stack of this thread."""
    return _thread.contexts


def _function(*parameters):
    def register(function):
        _functions[function.__name__.encode()] = ctypes.CFUNCTYPE(c_int, *parameters)(function)
        return function

    return register


def _give(result, value):
    result[0] = value
    return 0


def _new(result, thing):
    _objects.append((contexts()[-1], thing))
    return _give(result, len(_objects))


def _in_context(handle):
    """What it stands for, or None if that belongs to a context that is not current."""
    context, thing = _objects[handle - 1]
    return thing if contexts()[-1:] == [context] else None


@_function(c_uint)
def cuInit(flags):
    return flags and INVALID_VALUE


@_function(POINTER(c_int), c_int)
def cuDeviceGet(result, number):
    return _give(result, number) if number in (0, 1) else INVALID_DEVICE


@_function(POINTER(c_void_p), c_int)
def cuDevicePrimaryCtxRetain(result, device):
    return _give(result, _FIRST_CONTEXT + device)


@_function(c_void_p)
def cuCtxPushCurrent(context):
    contexts().append(context)
    return 0


@_function(POINTER(c_void_p))
def cuCtxPopCurrent(result):
    return _give(result, contexts().pop()) if contexts() else INVALID_CONTEXT


@_function(POINTER(c_void_p), c_void_p)
def cuModuleLoadData(result, address):
    if not contexts():
        return INVALID_CONTEXT
    for image, program in reversed(_images.items()):
        # A byte at a time, so as not to read past the end of another image.
        if all(
            a == b
            for a, b in zip(image, ctypes.cast(address, POINTER(ctypes.c_ubyte)), strict=False)
        ):
            return _new(result, (image, program))
    return INVALID_IMAGE


@_function(POINTER(c_void_p), c_void_p, c_char_p)
def cuModuleGetFunction(result, module, name):
    if (found := _in_context(module)) is None:
        return INVALID_HANDLE
    image, program = found
    if name not in image:
        return NOT_FOUND
    return _new(result, Kernel(*program, name.decode()))


@_function(c_void_p, *[c_uint] * 7, c_void_p, c_void_p, c_void_p)
def cuLaunchKernel(function, blocks, *rest):
    blocks_y, blocks_z, threads, threads_y, threads_z, shared, stream, arguments, extra = rest
    if (kernel := _in_context(function)) is None:
        return INVALID_HANDLE
    is_flat = {blocks_y, blocks_z, threads_y, threads_z} == {1}
    if extra or not (is_flat and grids.is_valid(blocks, threads, shared)):
        return INVALID_VALUE
    kernel.prepare(blocks, threads, shared, arguments)[1]()
    launched.append(Launched(kernel.name, contexts()[-1] - _FIRST_CONTEXT, stream or 0))
    return 0


@ctypes.CFUNCTYPE(c_void_p, c_char_p)
def _find(name):
    return ctypes.cast(_functions.get(name), c_void_p).value


@functools.cache
def load():
    """Before the bindings look for the driver, which they then find by its name."""
    path = library((NATIVE / "libcuda.cpp").read_text(), "-shared", "-Wl,-soname,libcuda.so.1")
    mock = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
    c_void_p.in_dll(mock, "find_in_python").value = ctypes.cast(_find, c_void_p).value
    driver.compiled = _compiled


_by_nvrtc = driver.compiled.__wrapped__


def _compiled(program, *arguments):
    """A test may change the source, so that is a part of the key."""
    return _compiled_from(program.source, program, *arguments)


@functools.cache
def _compiled_from(source, program, *arguments):
    found = _by_nvrtc(program, *arguments)
    _images[found[0]] = source, program.options
    return found


_compiled.cache_clear = _compiled_from.cache_clear
_compiled.__module__ = driver.__name__

"""The functions of CUDA's runtime and driver that CuPy calls. Any other one finds no driver."""

import ctypes
import functools

from cupy_backends.cuda.api import driver, runtime

from tests.cupy_on_cpu import devices, kernels, streams

_VERSION, _MEMORY, _WARP_SIZE = 13_000, 2**33, 32
_COMPUTE_CAPABILITY = {75: 8, 76: 0}  # by CUDA's codes for the major and the minor number


def _always(answer):
    return lambda *_, **__: answer


def _copy(target, source, size, stream):
    """As under unified addressing, the addresses tell the direction."""
    to, origin = devices.owner(target), devices.owner(source)
    if to != origin:
        devices.note(
            "to host" if to is None else "from host" if origin is None else "between devices"
        )
    streams.enqueue(stream, functools.partial(ctypes.memmove, target, source, size))


def _copy_and_wait(target, source, size, *_):
    streams.wait()
    _copy(target, source, size, 0)


def _fill(address, byte, size, stream=0):
    streams.enqueue(stream, functools.partial(ctypes.memset, address, byte, size))


_DEVICES = {
    "_ensure_context": _always(None),
    "driverGetVersion": _always(_VERSION),
    "runtimeGetVersion": _always(_VERSION),
    "getDeviceCount": _always(devices.COUNT),
    "getDevice": devices.current,
    "setDevice": devices.select,
    "getDeviceProperties": _always({"name": b"a CPU", "warpSize": _WARP_SIZE}),
    "deviceGetAttribute": lambda attribute, _: _COMPUTE_CAPABILITY.get(attribute, 0),
    "deviceCanAccessPeer": _always(False),
    "deviceSynchronize": streams.wait,
}
_MEMORY_AND_COPIES = {
    "memGetInfo": _always((_MEMORY, _MEMORY)),
    "malloc": lambda size: devices.allocate(size, devices.current()),
    "hostAlloc": lambda size, _: devices.allocate(size, None),
    "free": devices.free,
    "freeHost": devices.free,
    "pointerGetMemoryType": _always(runtime.memoryTypeUnregistered),
    "memset": _fill,
    "memsetAsync": _fill,
    "memcpy": _copy_and_wait,
    "memcpyAsync": lambda to, source, size, _, stream: _copy(to, source, size, stream),
    "memcpyPeer": lambda to, _, source, __, size: _copy(to, source, size, 0),
    "memcpyPeerAsync": lambda to, _, source, __, size, stream: _copy(to, source, size, stream),
}
_STREAMS_AND_GRAPHS = {
    "streamCreate": streams.create,
    "streamCreateWithFlags": streams.create,
    "streamCreateWithPriority": streams.create,
    "streamDestroy": _always(None),
    "streamQuery": _always(0),
    "streamSynchronize": streams.wait,
    "streamWaitEvent": _always(None),
    "eventCreateWithFlags": streams.new_handle,
    "eventDestroy": _always(None),
    "eventQuery": _always(0),
    "eventRecord": _always(None),
    "eventSynchronize": lambda _: streams.wait(),
    "streamBeginCapture": streams.begin_capture,
    "streamIsCapturing": streams.is_capturing,
    "streamEndCapture": streams.end_capture,
    "graphInstantiate": lambda graph: graph,
    "graphLaunch": streams.replay,
    "graphDestroy": _always(None),
    "graphExecDestroy": _always(None),
}
_KERNELS = {
    "moduleLoadData": kernels.load,
    "moduleUnload": _always(None),
    "moduleGetFunction": kernels.find_kernel,
    "launchKernel": kernels.launch,
}
MOCKS = {runtime: _DEVICES | _MEMORY_AND_COPIES | _STREAMS_AND_GRAPHS, driver: _KERNELS}

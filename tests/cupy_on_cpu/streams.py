"""Streams and graphs. Work is done at once, unless its stream is capturing a graph."""

import itertools

from cupy_backends.cuda.api.runtime import CUDARuntimeError

from tests.cupy_on_cpu import devices

INVALID_HANDLE, FORBIDDEN_IN_CAPTURE = 400, 900  # CUDA's codes

_handles = itertools.count(3)  # the lower ones stand for the current device's default streams
_devices, _captures, _graphs = {}, {}, {}


def new_handle(*_):
    return next(_handles)


def create(*_):
    stream = new_handle()
    _devices[stream] = devices.current()
    return stream


def enqueue(stream, work):
    """Like a real graph, `work` holds only addresses, and keeps no memory from being reused."""
    if stream in _captures:
        _captures[stream].append(work)
    else:
        work()


def launch(stream, addresses, work):
    """For a kernel, which runs on the current device and uses the memory at these addresses."""
    device = devices.current()
    if _devices.get(stream, device) != device:
        raise CUDARuntimeError(INVALID_HANDLE)

    def checked_work():
        for address in filter(None, addresses):  # an empty array has none
            devices.require_reachable(address, device)
        work()

    enqueue(stream, checked_work)


def wait(stream=None):
    """For one stream, or else for all."""
    if stream in _captures or (stream is None and _captures):
        raise CUDARuntimeError(FORBIDDEN_IN_CAPTURE)
    devices.note("waits")


def begin_capture(stream, *_, **__):
    _captures[stream] = []


def is_capturing(stream):
    return stream in _captures


def end_capture(stream):
    graph = new_handle()
    _graphs[graph] = _captures.pop(stream)
    return graph


def replay(graph, stream):
    for work in _graphs[graph]:
        enqueue(stream, work)

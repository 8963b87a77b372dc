"""A device for NumPy arrays, whose launches run in another process, under a sanitizer."""

import contextlib
import ctypes
import functools
import itertools
import platform
import struct
import subprocess
import tempfile

from numpy.lib.array_utils import byte_bounds

from tests.cuda.programs import NATIVE, built, pointers
from tests.cupy_on_cpu import grids
from tests.cupy_on_cpu.building import library

_ASAN = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
_TSAN = ["-fsanitize=thread", "-DREAL_THREADS", "-pthread"]
_HOOKS = ["-fsanitize=kernel-address", "--param=asan-instrumentation-with-call-threshold=0"]
# The flags for the kernel and for linking the server, and the runner of grids. The fibers switch
# stacks, which a sanitizer would take for a fault, so their own code goes without it.
MODES = {
    "address": (_ASAN, _ASAN, '#include "grid.cpp"', []),
    "thread": (_TSAN, _TSAN, (NATIVE / "threads.cpp").read_text(), _TSAN),
    "traffic": (
        [*_HOOKS, "--param=asan-stack=0", "--param=asan-globals=0"],
        [],
        '#include "grid.cpp"',
        [],
    ),
}
_ENVIRONMENT = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
    "TSAN_OPTIONS": "halt_on_error=1",
}


class SanitizerError(Exception):
    """The process has ended, with this report."""


class RemoteDevice:
    """See `Device`. `edit` may change a program's source."""

    name = "another process"

    def __init__(self, mode, process, edit):
        self._mode, self._process, self._edit = mode, process, edit
        self._bounds, self._seeds = {}, itertools.count(1)
        self.traffic, self.launches = 0, []  # bytes of global memory; the kernels' names

    def readable(self, array):
        return array

    def address(self, array):
        self._bounds[array.ctypes.data] = byte_bounds(array)
        return array.ctypes.data

    def strides(self, array):
        return tuple(stride // array.itemsize for stride in array.strides)

    def launch(self, launch):
        assert grids.is_valid(*launch[2:5])
        spans, fields = self._arrays(launch.arguments)
        names = self._library(launch.program), f"run_{launch.kernel}"
        message = [
            _list([f"{name}\0".encode() for name in names]),
            _list([bytes(each) for each in launch.arguments]),
            _list([ctypes.string_at(low, high - low) for low, high in spans]),
            _numbers(len(fields), *itertools.chain(*fields), *launch[2:5], next(self._seeds)),
        ]
        self._process.stdin.write(b"".join(message))
        self._process.stdin.flush()
        self.traffic += struct.unpack("Q", self._receive(8))[0]
        self.launches.append(launch.kernel)
        for low, high in spans:  # the inputs too, so that it shows if they were changed
            ctypes.memmove(low, self._receive(high - low), high - low)

    def _arrays(self, arguments):
        """Where they lie; and for each pointer its argument and offset, its array and offset."""
        spans, fields, span = [], [], None
        for number, argument in enumerate(arguments):
            for offset, address in pointers(argument):
                # The parts of the workspace follow the pointer to its start.
                is_part = number > 0 and offset > 0
                span = span if is_part else self._bounds[address]
                spans += [span] * (span not in spans)
                fields.append((number, offset, spans.index(span), address - span[0]))
        return spans, fields

    def _library(self, program):
        return _instrumented(self._edit(program.source), program.options, self._mode)

    def _receive(self, size):
        if len(received := self._process.stdout.read(size)) < size:
            self._process.wait()
            self._process.log.seek(0)
            raise SanitizerError(self._process.log.read())
        return received


@contextlib.contextmanager
def remote_device(mode, edit=str):
    # The sanitizers of GCC 12 fail where addresses are randomised as widely as new kernels do.
    fixed = ["setarch", platform.machine(), "-R"]
    may_fix = subprocess.run([*fixed, "true"], capture_output=True).returncode == 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [*fixed * may_fix, _server(mode)], stderr=log, env=_ENVIRONMENT, **pipes
        ) as process,
    ):
        process.log = log
        try:
            yield RemoteDevice(mode, process, edit)
        finally:
            process.kill()


@functools.cache
def _instrumented(source, options, mode):
    return built(source, options, "-O1", "-g1", *MODES[mode][0])


@functools.cache
def _server(mode):
    _, link, runner, flags = MODES[mode]
    objects = [
        library(source, "-c", "-O2", "-U_FORTIFY_SOURCE", *flags)
        for source in (runner, (NATIVE / "server.cpp").read_text())
    ]
    return library("", "-x", "none", *objects, "-rdynamic", "-ldl", *link)


def _numbers(*numbers):
    return struct.pack(f"{len(numbers)}Q", *numbers)


def _list(items):
    return b"".join(
        [_numbers(len(items)), *(part for a in items for part in (_numbers(len(a)), a))]
    )

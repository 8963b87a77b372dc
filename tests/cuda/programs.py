"""The kernel's programs, compiled for the CPU from the text that NVRTC gets."""

import ctypes
import functools
import itertools
import re
from pathlib import Path

from fractile._select.cuda.arguments import Call, Pass
from fractile._select.cuda.programs import Program
from tests.cupy_on_cpu import grids
from tests.cupy_on_cpu.building import library

NATIVE = Path(__file__).parent / "native"
PROGRAMS = [
    Program(file, bits, is_huge)
    for bits in (8, 16, 32, 64)
    for file, is_huge in [("short.cu", False), ("long.cu", False), ("long.cu", True)]
]
PARAMETERS = {"select_short": [Call], "tally": [Call, Pass], "narrow": [Call, Pass]}
# Shared memory is declared as one type and used as others, which CUDA allows.
FLAGS = ["-shared", "-fno-strict-aliasing", "-Wall", "-Wextra", "-Werror", "-Wno-unknown-pragmas"]
_KERNEL = re.compile(r"__global__ void __launch_bounds__\(.*\)\s+(\w+)\(")

_seeds = itertools.count(1)


def built(source, options, *flags):
    """The path of a library, with a function `run_...` for each kernel."""
    lines = [(NATIVE / "language.hpp").read_text(), source]
    for name in _KERNEL.findall(source):
        given = (f"ARGUMENT({kind.__name__}, {i})" for i, kind in enumerate(PARAMETERS[name]))
        lines.append(f"EXPORT({name}, {', '.join(given)})")
    macros = [each for each in options if each.startswith("-D")]
    return library("\n".join(lines), *FLAGS, *macros, *flags)


def pointers(argument):
    """The offset and the value of each pointer in a struct that is not null."""
    names = [name for name, kind in argument._fields_ if kind is ctypes.c_void_p]
    pairs = ((getattr(type(argument), name).offset, getattr(argument, name)) for name in names)
    return [(offset, address) for offset, address in pairs if address]


class Kernel:
    """It runs in this process, in another order each time."""

    def __init__(self, source, options, name):
        self.name, self._has_barriers = name, "__syncthreads" in source
        self._run_thread = getattr(_loaded(source, options), f"run_{name}")

    def prepare(self, blocks, threads, shared_bytes, arguments):
        """The addresses that a launch uses, and its work. As in CUDA, arguments are copied now."""
        kinds = PARAMETERS[self.name]
        given = (ctypes.c_void_p * len(kinds)).from_address(arguments)
        copies = [
            ctypes.string_at(a, ctypes.sizeof(kind)) for a, kind in zip(given, kinds, strict=True)
        ]
        structs = (kind.from_buffer_copy(each) for kind, each in zip(kinds, copies, strict=True))
        addresses = [address for each in structs for _, address in pointers(each)]
        shape = blocks, threads, shared_bytes, next(_seeds), self._has_barriers
        return addresses, functools.partial(grids.run, self._run_thread, copies, *shape)


@functools.cache
def _loaded(source, options):
    grids.runner()
    return ctypes.CDLL(built(source, options, "-O2"))

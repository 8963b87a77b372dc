"""Compiling C++ with g++. What was built once is kept in the project's `build` folder."""

import functools
import hashlib
import importlib.util
import os
import subprocess
from pathlib import Path

NATIVE = Path(__file__).parent / "native"
_CUPY = Path(importlib.util.find_spec("cupy").origin).parent
_COMPILER = ["g++", "-std=c++17", "-fPIC", "-fno-exceptions", "-pipe", f"-I{NATIVE}"]
# Thousands of kernels are built and most run for microseconds, so building must be quick.
_FOR_KERNELS = ["-O0", "-w", "-fwrapv", "-fno-asynchronous-unwind-tables", "-fno-weak"]
_FOR_KERNELS += ["-fvisibility=hidden", f"-I{_CUPY / '_core/include'}"]
_QUICK_LINK = ["-shared", "-nostdlib", "-lgcc", "-fno-use-linker-plugin"]


def host_library(source):
    """The path of a shared library."""
    return library(source, "-O2", "-U_FORTIFY_SOURCE", "-shared")


def kernel_library(source):
    return library(source, *_FOR_KERNELS, *_QUICK_LINK, "-include", _precompiled_prelude())


def library(source, *flags):
    return _built(f"{_digest(f'{source} {flags}')}.so", "-x", "c++", "-", *flags, source=source)


@functools.cache
def _precompiled_prelude():
    return _built("kernel.hpp.gch", *_FOR_KERNELS, NATIVE / "kernel.hpp").with_suffix("")


def _built(name, *arguments, source=""):
    path = _cache() / name
    if not path.exists():
        unfinished = path.with_suffix(f".{os.getpid()}")  # other workers may build it too
        command = [*_COMPILER, *arguments, "-o", unfinished]
        done = subprocess.run(command, input=source, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"The emulation can't compile this:\n{source}\n{done.stderr}")
        unfinished.replace(path)
    return path


@functools.cache
def _cache():
    """A folder for this state of all that goes into a library besides its source."""
    ours = [Path(__file__), *sorted(each for each in NATIVE.rglob("*") if each.is_file())]
    compiler = subprocess.check_output(["g++", "--version"], text=True)
    inputs = [compiler, (_CUPY / "_version.py").read_text(), *(each.read_text() for each in ours)]
    folder = Path(__file__).parents[2] / "build/cupy_on_cpu" / _digest("".join(inputs))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:24]

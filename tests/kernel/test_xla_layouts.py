import os
import subprocess
from pathlib import Path

import pytest

from tests.kernel.test_source import KERNEL

jax = pytest.importorskip("jax")  # which a wheel's tests do without


def test_our_structs_are_laid_out_as_those_of_the_installed_jaxlib():
    source, compiler = Path(__file__).with_name("xla_layouts.cpp"), os.environ.get("CXX", "c++")
    folders = ["-isystem", jax.ffi.include_dir(), "-I", KERNEL]
    # GCC takes the header's `X* X;` for an error, unless it is a system's header.
    command = [compiler, "-std=c++17", "-fsyntax-only", *folders, source]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

"""Running with one build of the kernel, or with none."""

import contextlib

import pytest

from fractile._select.host.kernel.loading import choice, usable_kernels

BUILDS = list(usable_kernels())  # the best first
assert BUILDS, "The tests need the kernel. Install a C++17 compiler, and then fractile again."


@contextlib.contextmanager
def using(build):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRACTILE_KERNEL", build)
        choice.cache_clear()
        try:
            assert getattr(choice().kernel, "instruction_set", "none") == build
            yield
        finally:
            choice.cache_clear()

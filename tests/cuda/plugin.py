"""The pytest plugin, which starts the emulation of both libraries and chooses the tests."""

import functools
import os
from pathlib import Path

import pytest

from tests.cupy_on_cpu import kernels
from tests.cupy_on_cpu.plugin import emulate

HERE = Path(__file__).parent


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    start()
    config.option.backends = config.option.backends or "torch,cupy"
    if config.args_source is not pytest.Config.ArgsSource.ARGS:
        config.args = [str(HERE)]


@pytest.fixture(autouse=True)
def _through_the_kernel(request):
    """For any test that takes the `xp` fixture. The kernel then serves slices of every length."""
    if "xp" not in request.fixturenames:
        yield
        return
    from tests.cuda.torch_on_cpu import at_every_length

    with at_every_length():
        yield


def start():
    """Also for a script that tries things out."""
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # so that NVRTC really runs
    by_nvrtc = emulate()
    from cupy.cuda import compiler

    from tests.cuda import libcuda

    compiler._compile_module_with_cache = functools.partial(_compile_for_cupy, by_nvrtc)
    libcuda.load()


def _compile_for_cupy(by_nvrtc, source, options=(), **keywords):
    """Ours go through NVRTC too, with all the options that CuPy adds."""
    from tests.cuda.programs import Kernel

    if "FRACTILE_BITS" not in source:
        return kernels.compile_module(source)
    by_nvrtc(source, options, **keywords)
    return kernels.module_of(functools.partial(Kernel, source, options))

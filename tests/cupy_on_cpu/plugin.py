"""The pytest plugin, which starts the emulation and chooses the tests."""

import os
import re
from pathlib import Path

import pytest

from tests.cupy_on_cpu import interception, kernels, runtime, sorting

HERE = Path(__file__).parent
_TAKES_XP = re.compile(r"^\s*def test_\w+\([^)]*\bxp\b", re.MULTILINE)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    emulate()
    config.option.backends = config.option.backends or "cupy,cupy-second"
    if config.args_source is not pytest.Config.ArgsSource.ARGS:
        config.args = [*map(str, _files_with_xp_tests()), str(HERE)]


def emulate():
    """Returns the function with which CuPy would have compiled."""
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB is compiled for a GPU
    interception.intercept(runtime.MOCKS)  # before CuPy's own modules look those functions up
    from cupy.cuda import compiler, thrust

    by_nvrtc = compiler._compile_module_with_cache
    compiler._compile_module_with_cache = kernels.compile_module
    thrust.sort, thrust.argsort = sorting.sort, sorting.argsort
    return by_nvrtc


def _files_with_xp_tests():
    """Found by their text, since importing all the others takes longer than many tests."""
    emulated = (HERE, HERE.parent / "cuda")
    files = sorted(each for each in HERE.parent.rglob("test_*.py") if each.parent not in emulated)
    return [each for each in files if _TAKES_XP.search(each.read_text())]


def pytest_collection_modifyitems(config, items):
    def uses_cupy(item):
        return "xp" in item.fixturenames or item.path.parent == HERE

    config.hook.pytest_deselected(items=[item for item in items if not uses_cupy(item)])
    items[:] = filter(uses_cupy, items)

"""The `xp` fixture: every library, device and mode that is present."""

import contextlib
import gc
import os
from unittest import mock

import hypothesis
import numpy as np
import pytest

from fractile.testing import UnavailableError, check
from fractile.testing._case import data
from fractile.testing._targets import load_target
from tests.distributed.processes import world_of
from tests.xla import QUICK_FLAGS, enable_x64

os.environ.setdefault("XLA_FLAGS", QUICK_FLAGS)
os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # or idle threads take the other workers' time

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

CPU = {
    "numpy": ("numpy", None),
    "torch": ("torch", None),
    "jax": ("jax", "cpu"),
    "jax-x64": ("jax", "cpu"),
    "strict": ("array_api_strict", None),
    "strict-device1": ("array_api_strict", "device1"),
    "strict-no_float64": ("array_api_strict", "no_float64"),
    "mlx": ("mlx", "cpu"),
    "mlx-as-gpu": ("mlx", "cpu"),  # with the ways of a GPU, which has no float64
}
GPU = {
    "cupy": ("cupy", None),
    "cupy-second": ("cupy", "1"),
    "torch-cuda": ("torch", "cuda"),
    "torch-mps": ("torch", "mps"),
    "jax-gpu": ("jax", "gpu"),
    "mlx-gpu": ("mlx", "gpu"),
}
ON_REQUEST = {"dpnp": ("dpnp", None)}
BACKENDS = CPU | GPU | ON_REQUEST


def _mlx_as_gpu():
    pytest.importorskip("mlx.core")
    return mock.patch("fractile._libraries.mlx._runs_on_cpu", bool)


MODES = {"jax-x64": enable_x64, "mlx-as-gpu": _mlx_as_gpu}


class Library:
    """Makes arrays on one device, and reads them back."""

    def __init__(self, label):
        self.label, (self.backend, self.device) = label, BACKENDS[label]
        self.target = load_target(self.backend, self.device)
        self.real = "float32" if self.target.dtype("float64") is None else "float64"
        self.eps = float(np.finfo(self.real).eps)

    def __call__(self, values, dtype=None):
        dtype = dtype or self.real
        if self.target.dtype(dtype) is None:
            pytest.skip(f"{self.label} has no {dtype}")
        return self.target.array(data(values, dtype))

    def read(self, array):
        return self.target.to_numpy(array)

    def dtype(self, array):
        return self.target.dtype_name(array.dtype)

    def check(self, case):
        return check(case, self.backend, device=self.device)


def _is_present(label):
    try:
        load_target(*BACKENDS[label])
    except UnavailableError:
        return False
    return True


def pytest_addoption(parser):
    parser.addoption("--backends", help=f"'gpu', or some of {','.join(BACKENDS)}")


def pytest_configure(config):
    asked = config.getoption("--backends")
    config.backends = [*CPU, *GPU] if asked is None else asked.split(",")
    if asked == "gpu":
        config.backends = [label for label in GPU if _is_present(label)]
    if asked and not (config.backends and all(map(_is_present, config.backends))):
        raise pytest.UsageError(f"--backends={asked}: no such device is present")


def pytest_generate_tests(metafunc):
    if "xp" in metafunc.fixturenames:
        metafunc.parametrize("xp", metafunc.config.backends, indirect=True)


def pytest_itemcollected(item):
    if "xp" in getattr(item, "fixturenames", ()):
        item.add_marker("xp")


def pytest_collection_finish():
    """The collector would spend a quarter of the time on the libraries' own objects."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 100)


@pytest.fixture
def xp(request):
    with MODES.get(request.param, contextlib.nullcontext)():
        try:
            library = Library(request.param)
        except UnavailableError as error:
            pytest.skip(str(error))
        with library.target.scope():
            yield library


@pytest.fixture
def rng():
    return np.random.default_rng(20260101)


@pytest.fixture(scope="session")
def world():
    with world_of(4) as processes:
        yield processes

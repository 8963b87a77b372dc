"""Public calls on both libraries, through their real launch code, give what the sort path gives."""

import contextlib

import cupy
import numpy as np
import pytest
import torch

import fractile
from fractile._select.counts import parts
from fractile._select.cuda import driver, launches, trust
from fractile._select.cuda.programs import Program
from tests.api.test_conformance import AREAS, assert_conforms
from tests.cuda import libcuda
from tests.cuda.torch_on_cpu import as_cuda, at_every_length, at_first_use
from tests.cuts import draws as cuts
from tests.differential import test_accelerator
from tests.differential.draws import EVERY_FUNCTION, draws
from tests.differential.judge import sorted_result
from tests.differential.reach import must_reach
from tests.support import assert_same
from tests.ties import TIES
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = [*COMPILER_WARNINGS, pytest.mark.filterwarnings("ignore:`weights` total")]

SHAPES = [*test_accelerator.SHAPES, (5, 64), (70, 9)]


@pytest.fixture
def launched(monkeypatch):
    """How many calls of either library have reached the kernel, as the length of a list."""
    calls, run = [], launches.Kernel._run
    monkeypatch.setattr(launches.Kernel, "_run", lambda *given: calls.append(1) or run(*given))
    return calls


def _draws(seed, count, dtypes=test_accelerator.DTYPES):
    """Those that the other paths get; and more of the kinds that the kernel takes."""
    yield from draws(seed, 120, test_accelerator.SHAPES, EVERY_FUNCTION, dtypes)
    functions = ["quantile"] * 3 + [
        "median",
        "winsorize",
        "trim_mean",
        "iqr",
        "median_abs_deviation",
    ]
    for weighting in ("none", "mask"):
        for draw in draws(seed + 1000, count // 2, SHAPES, functions, dtypes, weighting):
            yield draw._replace(p=draw.p[:: len(draw.p) // 16 + 1])


@pytest.mark.parametrize("area", AREAS)
def test_the_kit(xp, area):
    assert_conforms(xp, [case for case in fractile.testing.cases() if case.area == area])
    assert not trust.failures


def test_the_kit_reaches_the_kernel(xp, launched):
    fractile.median(xp([1, 2]))
    cases, before = fractile.testing.cases()[::10], len(launched)
    assert_conforms(xp, cases)
    assert len(launched) - before > len(cases) / 2


@pytest.mark.parametrize("seed", range(4))
def test_pytorch_with_gradients(seed, launched):
    changes = [(parts, "BLOCK", 160)] * (seed == 3)  # in blocks, and with slices that count as huge
    for number, draw in enumerate(_draws(seed, 200)):
        test_accelerator.check(draw, number % 2 == 0, changes, at_every_length)
    assert len(launched) > 200


def _on_cupy(draw, _):
    x, weights = (a if a is None else cupy.asarray(a) for a in (draw.x, draw.weights))
    return draw.call(x, weights).get(), np.zeros(0)


@pytest.mark.parametrize("seed", range(2))
def test_cupy(seed, launched):
    for draw in _draws(seed, 100):
        if draw.function != "compat.torch":
            test_accelerator.check(draw, False, [], at_every_length, _on_cupy, _on_cupy)
    assert len(launched) > 100


def test_windows(xp, launched):
    for seed in range(120):
        draw = cuts.windows(seed)
        draw.check(xp.read(draw(lambda array: xp(array, array.dtype.name))))
    assert len(launched) > 60


def _value_and_gradient(call, x):
    x = torch.tensor(x, requires_grad=True)
    found = call(x)
    weights = torch.linspace(1, 2, found.numel(), dtype=found.dtype).reshape(found.shape)
    (gradient,) = torch.autograd.grad(found, x, weights * found.isfinite())
    return found.detach(), gradient


def test_the_gradients_of_windows():
    for seed in range(200, 300):
        draw = cuts.windows(seed, dtypes=["float64"])

        def call(x, draw=draw):
            return draw(lambda _: x)

        expected = sorted_result(_value_and_gradient, call, draw.x)
        with at_every_length():
            found = _value_and_gradient(call, draw.x)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, 1e-10)


@pytest.mark.parametrize("pattern", TIES)
def test_long_ties_with_the_real_thresholds(pattern, rng):
    x = TIES[pattern](rng, 80_000).astype(float)

    def call(x):
        return fractile.quantile(x, [0, 0.001, 0.3, 0.30001, 0.45, 0.5, 0.9, 1])

    expected = sorted_result(_value_and_gradient, call, x)
    with as_cuda(), fractile.options(gpu_kernel=True):
        found = _value_and_gradient(call, x)
    assert libcuda.launched[-1].kernel == "narrow"
    for pair in zip(found, expected, strict=True):
        assert_same(*pair)


def _several(x):
    """Of data with four axes."""
    keywords = {"nan_policy": "omit", "axis": (0, 2)}
    results = [
        fractile.quantile(x, [0.3, 0.5], axis=None, nan_policy="omit"),
        fractile.median(x, axis=(0, 2), weights=x != 1),
        fractile.median(x.swapaxes(1, 3), **keywords),
        fractile.median(x, axis=1, weights=x == x, method="inverted_cdf"),
        fractile.median(x[:1], method="midpoint"),
        fractile.quantile(x, [], axis=(1,)),
        fractile.median(x[:, :0], axis=2),
        fractile.quantile(x, np.linspace(0, 1, 17), **keywords),
        fractile.median(x, method="harrell-davis", **keywords),
        fractile.rolling_quantile(x, 0.4, (3, 2), axis=(2, 3), min_count=1, step=2),
        fractile.rolling_quantile(x, 0.4, 2, axis=(2, 3), min_count=1),
    ]
    return [each.reshape(-1) for each in results]


@contextlib.contextmanager
def _broken(patch):
    patch.setitem(launches.INFINITIES, "float64", 1 << 62)
    with at_first_use(), pytest.warns(RuntimeWarning, match="differs"):
        yield


@must_reach
def test_every_line_of_the_launches(rng, monkeypatch):
    x = np.round(rng.normal(size=(3, 2, 30, 4)), 1)
    x[0, 0, 0, 0] = np.nan
    expected = np.concatenate(sorted_result(_several, x))

    def joined(x):
        return torch.cat(_several(x))

    def compare():
        assert_same(joined(torch.tensor(x)), expected, 1e-12)
        assert_same(cupy.concatenate(_several(cupy.asarray(x))).get(), expected, 1e-12)
        assert_same(torch.vmap(joined)(torch.tensor(np.stack([x, x])))[1], expected, 1e-12)

    with at_every_length():
        with at_first_use():
            compare()
            assert_same(compiled(joined, fullgraph=True)(torch.tensor(x)), expected, 1e-12)
        with _broken(monkeypatch):
            compare()
    assert driver.compiled(Program("long.cu", 8), 990)

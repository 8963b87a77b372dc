"""Which route a call takes, and which selector fetches its order statistics."""

import functools

import array_api_strict
import dask.array as da
import jax
import numpy as np
import pytest
import torch
from jax.sharding import NamedSharding, PartitionSpec

import fractile
from fractile import estimated_cdf, median, quantile, trim_mean, winsorize
from fractile._call.plan import _cached_plan
from fractile._call.run import ROUTES
from fractile._select.selectors import SELECTORS

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")


def numpy(*shape, dtype="f4"):
    return np.ones(shape, dtype)


def tensor(*shape):
    return torch.ones(shape)


def tracked(*shape):
    return torch.ones(shape, requires_grad=True)


def device(*shape):
    """The meta device takes the ways of CUDA."""
    return torch.ones(shape, device="meta")


def concrete(*shape):
    return jax.numpy.ones(shape)


def sharded(*shape):
    mesh = jax.make_mesh((4,), ("d",), devices=jax.devices("cpu"))
    return jax.device_put(numpy(*shape), NamedSharding(mesh, PartitionSpec("d")))


def lazy(*shape):
    return da.ones(shape, chunks=50)


def strict(*shape):
    return array_api_strict.ones(shape)


def jit(function):
    return lambda x: jax.jit(lambda array: function(array)).trace(x)


def compiled(function):
    def call(x):
        torch._dynamo.reset()
        with torch._dynamo.config.patch(capture_dynamic_output_shape_ops=True):
            return torch.compile(function, backend="eager", fullgraph=True)(x)

    return call


def unaccelerated(x):
    with fractile.options(accelerate=False):
        return median(x)


def weighted(x):
    return median(x, weights=np.ones(x.shape))


def weighted_by_itself(x):
    return median(x, weights=x)


def masked(x):
    return median(x, weights=np.ones(x.shape, bool))


omitting = functools.partial(median, nan_policy="omit")
raising = functools.partial(median, nan_policy="raise")
of_rows = functools.partial(median, axis=1)
smooth = functools.partial(median, method="harrell-davis")
upper = functools.partial(quantile, p=0.99)
trimmed = functools.partial(trim_mean, limits=0.01, axis=-1)
clipped = functools.partial(winsorize, limits=0.01, axis=-1)
cdf = functools.partial(estimated_cdf, y=0.5, axis=-1)
integers = functools.partial(numpy, dtype="i2")


# The call, its data and the data's shape; then the route and the selector.
def cdf_of_itself(x):
    return fractile.estimated_cdf(x, x)


WAYS = [
    (median, numpy, (100,), "one slice", None),
    (median, numpy, (8191,), "one slice", None),
    (median, integers, (100,), "direct", "tiny"),
    (of_rows, numpy, (2, 4095), "direct", "tiny"),
    (median, numpy, (8192,), "direct", "host"),
    (of_rows, numpy, (63, 8), "direct", "tiny"),
    (of_rows, numpy, (64, 8), "direct", "host"),
    (median, integers, (512,), "direct", "host"),
    (omitting, numpy, (511,), "one slice", None),
    (omitting, numpy, (512,), "direct", "host"),
    (masked, numpy, (512,), "direct", "host"),
    (weighted, numpy, (100,), "direct", "tiny"),
    (weighted, numpy, (10**5,), "direct", "host"),
    (unaccelerated, numpy, (10**5,), "direct", "sort"),
    (median, numpy, (0,), "padded", "tiny"),
    (of_rows, numpy, (10**5, 8), "blocks on the host", "host"),
    (trimmed, numpy, (10**3, 10**3), "blocks on the host", "host"),
    (masked, numpy, (8, 10**5), "blocks on the host", "host"),
    (weighted, numpy, (8, 10**5), "direct", "host"),
    (unaccelerated, numpy, (8, 10**5), "direct", "sort"),
    (clipped, numpy, (10**5, 8), "direct", "host"),
    (cdf, numpy, (10**5, 8), "direct", "host"),
    (cdf_of_itself, numpy, (10**5,), "many results", "host"),
    (cdf_of_itself, tensor, (10**5,), "many results", "host"),
    (median, tensor, (100,), "one slice", None),
    (of_rows, tensor, (10**5, 8), "blocks on the host", "host"),
    (median, tracked, (511,), "direct", "tiny"),
    (median, tracked, (512,), "direct", "host"),
    (of_rows, tracked, (1000, 8), "direct", "tiny"),
    (of_rows, tracked, (10**5, 8), "direct", "host"),
    (median, concrete, (100,), "one slice", None),
    (median, concrete, (10**5,), "direct", "host"),
    (weighted, concrete, (10**5,), "direct", "host"),
    (median, strict, (100,), "direct", "sort"),
    (median, device, (10**5,), "direct", "sort"),
    (upper, device, (511,), "direct", "sort"),
    (upper, device, (512,), "direct", "tails"),
    (trimmed, device, (10**5,), "direct", "tails"),
    (clipped, device, (10**5,), "direct", "tails"),
    (weighted_by_itself, device, (10**5,), "direct", "sort"),
    (median, device, (2**27,), "direct", "sort"),
    (median, device, (2**27 + 1,), "direct", "parts"),
    (weighted_by_itself, device, (2**27 + 1,), "direct", "sort"),
    (of_rows, device, (2**10, 2**18), "blocks on a device", "sort"),
    (unaccelerated, device, (2**10, 2**18), "direct", "sort"),
    (median, device, (0,), "padded", "sort"),
    (compiled(median), tensor, (2047,), "direct", "sort"),
    (compiled(median), tensor, (2048,), "direct", "operator"),
    (compiled(lambda x: median(x[x > 0])), tensor, (100,), "padded", "operator"),
    (jit(median), concrete, (100,), "direct", "handler"),
    (jit(median), concrete, (1,), "direct", "keys"),
    (jit(masked), concrete, (100,), "direct", "handler"),
    (jit(weighted), concrete, (2**14 - 1,), "direct", "handler"),
    (jit(weighted), concrete, (2**14,), "both ways", "handler"),
    (jit(weighted_by_itself), concrete, (100,), "differentiable", "handler"),
    (jit(unaccelerated), concrete, (100,), "direct", "sort"),
    (median, sharded, (100,), "one program", "shards"),
    (raising, sharded, (100,), "direct", "shards"),
    (weighted, sharded, (100,), "one program", "search"),
    (jit(median), sharded, (100,), "direct", "shards"),
    (jit(smooth), sharded, (100,), "direct", "shards"),
    (jit(weighted), sharded, (100,), "differentiable", "search"),
    (median, lazy, (100,), "task graph", None),
]


def watch(table, taken, monkeypatch):
    """Add its name to `taken` whenever what a row offered is run."""

    def watched(name, offer, plan):
        run = offer(plan)
        return run and (lambda *arguments: taken.append(name) or run(*arguments))

    for name, offer in table.items():
        monkeypatch.setitem(table, name, functools.partial(watched, name, offer))


@pytest.fixture
def _fresh_plans():
    _cached_plan.cache_clear()
    yield
    _cached_plan.cache_clear()


@pytest.mark.usefixtures("_fresh_plans")
@pytest.mark.parametrize(("call", "make", "shape", "route", "selector"), WAYS)
def test_the_way_of_a_call(call, make, shape, route, selector, monkeypatch):
    routes, selectors = [], []
    watch(ROUTES, routes, monkeypatch)
    watch(SELECTORS, selectors, monkeypatch)
    call(make(*shape))
    assert (routes[0], selectors[0] if selectors else None) == (route, selector)


def test_every_row_of_the_tables_is_pinned():
    """The mesh has its test in `tests/distributed`, and the CUDA kernel in `tests/cuda`."""
    assert {way[3] for way in WAYS} == set(ROUTES) - {"mesh"}
    assert {way[4] for way in WAYS} == {*SELECTORS, None} - {"cuda"}

"""Whole graphs with symbolic lengths, also with those that depend on the data."""

import numpy as np
import pytest
import torch

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.support import needs
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS
P = torch.tensor([0.2, 0.7], dtype=torch.float64)
COUNTS = (5, 7, 2, 1, 0)  # of the rows that are kept. The first is the compiler's example
MUST_BE_TOLD = torch.__version__ < "2.8"  # that two such lengths agree


@pytest.fixture(autouse=True)
def _lengths_may_depend_on_the_data():
    with torch._dynamo.config.patch(capture_dynamic_output_shape_ops=True):
        yield


class OfSomeRows(torch.nn.Module):
    """The data and the weights get lengths of which the compiler can't know that they agree."""

    def __init__(self, call):
        super().__init__()
        self.call = call

    def forward(self, x, weights, count):
        places = torch.arange(len(x))
        x, weights = x[places < count], weights[(places >= len(x) - count).nonzero()[:, 0]]
        if MUST_BE_TOLD:
            torch._check(x.shape[0] == weights.shape[0])
        return self.call(x, weights)


def assert_captured_alike(way, call, reference=None, counts=COUNTS):
    """In values and gradients, to the `reference` or else to the eager call."""
    rng, module = np.random.default_rng(0), OfSomeRows(call)
    x, weights = (torch.tensor(rng.random((7, 3)) * 2 + low, requires_grad=True) for low in (-1, 2))
    if way == "export":
        example = x, weights, torch.tensor(counts[0])
        captured = torch.export.export(module, example, strict=False).module()
    else:
        captured = compiled(module, way, fullgraph=True)
    for count in map(torch.tensor, counts):
        results = [f(x, weights, count) for f in (captured, OfSomeRows(reference or call))]
        torch.testing.assert_close(*results, equal_nan=True)
        if results[1].requires_grad:
            found = [
                torch.autograd.grad(r.nansum(), (x, weights), materialize_grads=True)
                for r in results
            ]
            torch.testing.assert_close(*found)


@pytest.mark.parametrize(
    ("way", "dim"), [("aot_eager", 0), ("aot_eager", 1), ("export", None), ("inductor", 0)]
)
def test_as_torch_quantile(way, dim):
    def by(quantile):
        return lambda x, _: quantile(x, P, dim)

    nonempty = COUNTS[:-1]  # PyTorch refuses the last
    assert_captured_alike(way, by(like_torch.quantile), by(torch.quantile), nonempty)


CALLS = {
    "step": lambda x, _, axis: fractile.quantile(x, [0.2, 0.7], axis=(axis,), method="nearest"),
    "omit": lambda x, _, axis: like_torch.nanquantile(x, 0.3, axis, keepdim=True),
    "whole weights": lambda x, w, axis: like_numpy.quantile(
        x, 0.3, axis, method="inverted_cdf", weights=w.long()
    ),
    "mask": lambda x, w, axis: fractile.median(x, axis=axis, weights=w > 2.5),
    "winsorize": lambda x, _, axis: fractile.winsorize(x, 0.2, axis=axis),
    "trim_mean": lambda x, _, axis: fractile.trim_mean(x, 0.2, axis=axis),
    "mstats": lambda x, _, axis: mstats.trimmed_var(x, axis=axis) + mstats.tmin(x, axis=axis),
    "harrell-davis": lambda x, _, axis: mstats.hdmedian(x, axis=axis).reshape(-1),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("axis", [0, 1], ids=["in the slice", "in the batch"])
def test_export(name, axis):
    assert_captured_alike("export", lambda x, w: CALLS[name](x, w, axis))


@needs("torch", 2, 8)  # the `torch.stack` of 2.7 takes no such lengths
@pytest.mark.parametrize("axis", [0, 1])
def test_export_of_a_list(axis):
    assert_captured_alike("export", lambda x, w: fractile.median([x, w], axis=axis))


WITH_OWN_DERIVATIVES = {
    "weights": lambda x, w: fractile.median(x, weights=w),
    "cdf": lambda x, _: fractile.estimated_cdf(x, P[:, None]),
    "p": lambda x, _: fractile.quantile(P * 3, x.sigmoid().flatten(), keepdims=True),
}


@pytest.mark.parametrize("name", WITH_OWN_DERIVATIVES)
def test_compiled_gradients(name):
    assert_captured_alike("aot_eager", WITH_OWN_DERIVATIVES[name])


def test_a_summary():
    def count(x, _):
        return stream.Summary(bins=64).update(x).count

    def length(x, _):
        return torch.full((3,), len(x), dtype=torch.float64)

    assert_captured_alike("export", count, length)


def test_lengths_that_turn_out_to_differ_are_refused():
    median = compiled(lambda x: fractile.median(x[x > 2], weights=x[x > 4] > 0), fullgraph=True)
    with pytest.raises(RuntimeError):
        median(torch.arange(9.0))


# With `dynamic=True`, the numbers `p` and `axis` are symbolic too.
# Each call is followed by its reference.
WITH_SYMBOLS = {
    "list": (lambda x, p, axis: fractile.median([x, x * 2, x * 5]), lambda x, p, axis: x * 2),
    "nested": (
        lambda x, p, axis: fractile.median(([x, x], (x, x * 3)), axis=(0, 1)),
        lambda x, p, axis: x,
    ),
    "numbers": (lambda x, p, axis: fractile.quantile(x, p, axis=axis), torch.quantile),
    "from a length": (
        lambda x, p, axis: fractile.quantile(
            x, [1 / x.shape[1], p], axis=None, weights=x.shape[0] > 0
        ),
        lambda x, p, axis: torch.stack([x.quantile(1 / x.shape[1]), x.quantile(p)]),
    ),
    "list as p": (
        lambda x, p, axis: like_torch.quantile(x, [x[0, 0], x[0, 1]], axis),
        lambda x, p, axis: torch.quantile(x, x[0, :2], axis),
    ),
    "NumPy scalars": (
        lambda x, p, axis: like_torch.quantile(x, [np.float64(0.25), 0.5]),
        lambda x, p, axis: torch.quantile(x, torch.tensor([0.25, 0.5])),
    ),
    "limits": (
        lambda x, p, axis: fractile.winsorize(x, (p, None), axis=axis, method="linear"),
        lambda x, p, axis: x.maximum(x.quantile(p, axis, keepdim=True)),
    ),
}


@pytest.mark.parametrize(("call", "reference"), WITH_SYMBOLS.values(), ids=WITH_SYMBOLS)
def test_dynamic_shapes_and_numbers(call, reference):
    run = compiled(call, fullgraph=True, dynamic=True)
    for shape, p, axis in [((4, 5), 0.25, 1), ((6, 3), 0.4, 0)]:
        x = torch.rand(shape, generator=torch.manual_seed(0))
        torch.testing.assert_close(run(x, p, axis), reference(x, p, axis))


@pytest.mark.parametrize(("size", "fullgraph"), [(4, True), (0, False)])
def test_out(size, fullgraph):
    def call(x, out):
        return like_torch.quantile(x, 0.25, 1, out=out)

    x, out = torch.arange(20.0).reshape(4, 5), torch.empty(size)
    found = compiled(call, fullgraph=fullgraph, dynamic=True)(x, out)
    assert found.tolist() == out.tolist() == [1, 6, 11, 16]
    assert found.data_ptr() == out.data_ptr()

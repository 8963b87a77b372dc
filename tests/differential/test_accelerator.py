"""The path of an accelerator, run on CPU tensors, gives what the eager sort path gives."""

import marray
import numpy as np
import pytest
import torch

import fractile
from fractile._core.estimators import runs
from fractile._select import tails
from fractile._select.counts import parts
from tests.accelerators.stand_ins import as_accelerator
from tests.differential.draws import EVERY_FUNCTION, TAKE_WEIGHTS, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach
from tests.support import assert_same

pytestmark = pytest.mark.filterwarnings("ignore:`weights` total")  # of slices with one value

DTYPES = ["f2", "f4", "f4", "f4", "f4", "f8", "i1", "u1", "u2", "i4", "u4", "i8", "u8"]
SHAPES = [(301,), (2, 150), (13, 60), (3, 4, 25), (2, 1), (0, 9)]
FORCED = {
    "sort": [(tails, "SHORTEST", 2**20)],
    "tails": [(tails, "SHORTEST", 1), (tails, "LARGEST_SHARE", 1)],
    "blocks": [(parts, "BLOCK", 160), (runs, "_EAGER_BUDGET", 2**8)],
    "parts": [(parts, "BLOCK", 24), (parts, "MOST_BINS", 2**9)],
}


def run(draw, with_gradient):
    """The result, and the gradient of its finite entries in the data."""
    x, weights = (a if a is None else torch.tensor(a) for a in (draw.x, draw.weights))
    x.requires_grad_(with_gradient and x.dtype in (torch.float32, torch.float64))
    found = draw.call(x, weights)
    if not found.requires_grad:
        return found.numpy(), np.zeros(0)
    (gradient,) = torch.autograd.grad(found, x, found.isfinite().to(found.dtype))
    return found.detach().numpy(), gradient.numpy()


def check(draw, with_gradient, changes, device=as_accelerator, run_there=run, run_here=run):
    expected, expected_gradient = sorted_result(run_here, draw, with_gradient)
    with device(*changes):
        found, gradient = run_there(draw, with_gradient)
    is_sum = draw.method == "harrell-davis" or draw.function not in (
        "quantile",
        "median",
        "winsorize",
    )
    assert_equal(found, expected, draw, draw.is_exact and not is_sum)
    np.testing.assert_allclose(gradient, expected_gradient, 1e-4, 1e-5, err_msg=repr(draw))


def check_the_rest():
    """What the draws lack: p for each slice, broadcast weights, a low tail, short p and a mask."""
    rng = np.random.default_rng(0)
    x, p, weights = rng.normal(size=(5, 40, 6)), rng.random((5, 2, 6)), rng.random((40, 1)) + 1
    for given, keywords in [(p, {}), (p[0], {"weights": weights}), ([0.01], {})]:
        for name in ("blocks", "tails"):
            with as_accelerator(*FORCED[name]):
                found = fractile.quantile(torch.tensor(x), given, axis=1, **keywords)
            assert_same(found, fractile.quantile(x, given, axis=1, **keywords), atol=1e-14)
    for dtype in (torch.float32, torch.float16):  # in which p times the total weight is rounded
        light = torch.tensor(rng.choice([0.125, 0.3, 1], 5000), dtype=torch.float32)
        arrays = torch.arange(5000.0), torch.linspace(0, 1, 1001).to(dtype)
        for given in (light, light.round(), light.round().long()):
            expected = fractile.quantile(*arrays, weights=given, method="inverted_cdf")
            with as_accelerator():
                found = fractile.quantile(*arrays, weights=given, method="inverted_cdf")
            assert_same(found, expected)
    mask = torch.tensor(np.broadcast_to(np.arange(6) == 4, x.shape).copy())
    with as_accelerator(*FORCED["blocks"]):
        found = fractile.median(marray.torch.asarray(torch.tensor(x), mask=mask), axis=1)
    assert_same(found.mask, mask[:, 0])
    assert_same(found.data[:, :4], np.median(x, axis=1)[:, :4], atol=1e-14)


@must_reach
def test_every_selector():
    for seed, (name, changes) in enumerate(FORCED.items()):
        count = 50 if name == "parts" else 120  # it takes many operations for each part
        for number, draw in enumerate(draws(seed, count, SHAPES, EVERY_FUNCTION, DTYPES)):
            check(draw, number % 2 == 0, changes)
    check_the_rest()


@pytest.mark.parametrize("length", [tails.SHORTEST - 1, tails.SHORTEST])
@pytest.mark.parametrize("p", [[0.001], [0.94], [0.95], [0.02, 0.99]])
def test_either_side_of_the_real_thresholds_of_tails(length, p):
    for number, draw in enumerate(draws(length, 8, [(2, length)], TAKE_WEIGHTS, ["f4"], "none")):
        check(draw._replace(p=p), number % 2 == 0, [])

"""Every way to fetch groups and windows gives what the sort gives, in blocks of any size."""

import functools

import array_api_strict
import dask.array as da
import jax
import jax.numpy as jnp
import marray
import numpy as np
import pytest
import torch

import fractile
from fractile._call.cuts import blocks
from fractile._core.estimators import tiles
from fractile._select.cuts import ranges
from fractile._select.host import costs
from tests.accelerators.stand_ins import as_accelerator
from tests.cuts import draws
from tests.cuts.calls import CALLS, IDS, WEIGHTS, P, X, loss_of
from tests.differential.judge import sorted_result
from tests.differential.reach import must_reach
from tests.kernel.builds import BUILDS, using
from tests.support import assert_same
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS
SMALL = [
    (blocks, "LEAST_ROOM", 600),
    (blocks, "DEVICE_ROOM", 600),
    (ranges, "EAGER_BLOCK", 200),
    (ranges, "SMALLEST_BLOCK", 200),
    (tiles, "_FEW_GAPS", 300),
    (tiles, "_WIDEST", 8),
    (costs, "VALUES_PER_THREAD", 50),
]
FEW_DTYPES = ["float32", "float32", "int32"]


@pytest.fixture
def small_blocks(monkeypatch):
    for change in SMALL:
        monkeypatch.setattr(*change)


def _draws(seeds, **keywords):
    return [kind(seed, **keywords) for kind in (draws.groups, draws.windows) for seed in seeds]


def _assert_equal(found, expected, draw):
    """Only sums of many terms may round otherwise."""
    assert (found.dtype, type(found)) == (expected.dtype, type(expected)), draw
    assert np.array_equal(np.ma.getmaskarray(found), np.ma.getmaskarray(expected)), draw
    if draw.keywords["method"] == "harrell-davis" or "weights" in draw.keywords:
        draw.check(found)
    else:
        np.testing.assert_array_equal(found, expected, repr(draw))


@must_reach
def test_every_fetcher_on_the_host():
    chosen = [(draw, sorted_result(draw)) for draw in _draws(range(500, 560), masks=True)]
    with pytest.MonkeyPatch.context() as patch:
        for change in SMALL:
            patch.setattr(*change)
        for build in (*BUILDS, "none"):
            with using(build):
                for draw, expected in chosen:
                    _assert_equal(draw(), expected, draw)
        device = array_api_strict.Device("no_float64")
        for draw in _draws(range(600, 620), dtypes=FEW_DTYPES):
            with as_accelerator():
                found = draw(lambda array: torch.tensor(array, requires_grad=array.dtype == "f"))
            draw.check(found.detach().numpy())
            found = draw(lambda array: array_api_strict.asarray(array, device=device))
            found = array_api_strict.asarray(found, device=array_api_strict.Device())
            draw.check(np.from_dlpack(found), 2.0**-23)
        _times_compilers_and_masks()


def _times_compilers_and_masks():
    durations, given = np.arange(24).astype("m8[s]") * 6, (X, P, WEIGHTS)
    found = fractile.grouped_quantile(durations, 0.5, IDS * 0, method="harrell-davis")
    assert found[0] == np.timedelta64(69, "s")  # their centre
    for call in (CALLS["groups, weights"], CALLS["windows"]):
        whole = compiled(lambda *each: call(*each), "eager", fullgraph=True, dynamic=True)  # noqa: B023
        assert_same(whole(*map(torch.tensor, given)), sorted_result(call, *given), 1e-12)
    masked = marray.masked_namespace(array_api_strict).asarray(X, mask=WEIGHTS < 2.5)
    found = CALLS["smooth windows"](masked, P, None)
    expected = sorted_result(CALLS["smooth windows"], np.where(WEIGHTS < 2.5, np.nan, X), P, None)
    assert_same(np.from_dlpack(found.data), expected, 1e-12)


@must_reach
def test_the_operators():
    for name in ("groups", "groups, a step", "boxes"):
        leaf = torch.tensor(X, requires_grad=True)
        call = functools.partial(CALLS[name], p=0.3, weights=torch.tensor(WEIGHTS))
        results = compiled(call, fullgraph=True)(leaf), sorted_result(call, leaf)
        assert_same(*(each.detach() for each in results))
        assert_same(
            *(torch.autograd.grad(loss_of(torch, each), leaf)[0] for each in results), 1e-14
        )


@must_reach
def test_the_primitives():
    given = jnp.stack([X, -X])
    for name in ("groups, a NaN", "groups, a step", "boxes"):

        def both(x, name=name):
            found, change = jax.jvp(lambda x: CALLS[name](x, 0.3, WEIGHTS), (x,), (x * x,))
            return jnp.stack([found, jnp.where(found == found, change, 0)])

        mapped, expected = jax.jit(jax.vmap(both)), sorted_result(jax.vmap(both), given)
        assert_same(mapped(given), expected)
        assert_same(jax.export.export(mapped)(given).call(given), expected)


def test_the_loops_of_xla(small_blocks):
    with fractile.options(accelerate=False):
        for name in ("groups, weights", "groups, smooth", "smooth windows", "boxes"):
            found = jax.jit(lambda x, name=name: CALLS[name](x, P, np.tile(WEIGHTS, 40)))(
                np.tile(X, 40)
            )
            assert_same(found, CALLS[name](np.tile(X, 40), P, np.tile(WEIGHTS, 40)), 1e-4)


@must_reach
def test_every_way_through_chunks():
    for number, draw in enumerate(_draws(range(700, 760), masks=True, dtypes=FEW_DTYPES)):

        def lazy(array, number=number, draw=draw):
            chunks = tuple(max(length // (1 + number % 4), 1) for length in array.shape)
            return (
                da.from_array(array, chunks, asarray=False)
                if array is draw.x or number % 3
                else array
            )

        _assert_equal(draw(lazy).compute(scheduler="sync"), sorted_result(draw), draw)

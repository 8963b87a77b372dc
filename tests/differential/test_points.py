"""The ways for very many points, forced on small data, give what the sort path gives."""

import dask
import dask.array as da
import numpy as np
import pytest
import torch

import fractile
from fractile import mstats
from fractile._call.plan import _cached_plan
from fractile._select.counts.chunks import reblock
from tests.differential.draws import NUMPY_DTYPES, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach
from tests.differential.test_host import force
from tests.kernel.builds import BUILDS, using
from tests.support import HYNDMAN_FAN

SHAPES = [(301,), (2, 90), (13, 26), (3, 4, 9)]
SMALL = {"TINY": 0, "BLOCK_RESULTS": 60, "SEARCHED_POINTS": 10, "VALUES_PER_THREAD": 100}


def calls(number):
    """Functions of a sample and points, which are the sample's values and others."""
    keywords = {"axis": -1, "method": HYNDMAN_FAN[number % 9]}
    keywords["nan_policy"] = ("omit", "propagate")[number % 4 == 0]
    yield lambda x, y: fractile.estimated_cdf(x, y, **keywords)
    yield lambda x, y: fractile.estimated_cdf(x, y[(0,) * (y.ndim - 1)], **keywords)
    yield lambda x, y: fractile.quantile_map(y, x, x[..., ::2], **keywords)


def cases(seed, count, dtypes=NUMPY_DTYPES):
    for number, draw in enumerate(draws(seed, count, SHAPES, ["estimated_cdf"], dtypes, "none")):
        x, y = draw.x[..., 2:], draw.x[..., ::-1].copy()
        x, y = (np.ma.masked_equal(a, 1) if number % n == 0 else a for a, n in [(x, 5), (y, 7)])
        for call in calls(number):
            yield draw, call, x, y


@must_reach
def test_in_main_memory():
    for seed, build in enumerate([*BUILDS, "none"]):
        with pytest.MonkeyPatch.context() as patch, using(build):
            force(patch, SMALL)
            for number, (draw, call, x, y) in enumerate(cases(seed, 150)):
                with fractile.options(threads=1 + number % 2):
                    assert_equal(call(x, y), sorted_result(call, x, y), draw, exact=True)
                ranks = mstats.rankdata(x, -1)
                assert_equal(ranks, sorted_result(mstats.rankdata, x, -1), draw, exact=True)
            for draw, call, *arrays in cases(seed, 10, ["f2", "f4", "i8", "u8"]):
                x, y = (torch.tensor(np.ma.getdata(each)) for each in arrays)
                assert_equal(call(x, y).numpy(), sorted_result(call, x, y).numpy(), draw, True)
    _cached_plan.cache_clear()


@must_reach
def test_in_chunks(monkeypatch):
    dtypes = ["f2", "f4", "f8", "i1", "u4", "i8", "u8"]
    for seed, piece in enumerate([reblock._LONG_PIECE, 0]):
        monkeypatch.setattr(reblock, "_LONG_PIECE", piece)
        for number, (draw, call, x, y) in enumerate(cases(seed, 25, dtypes)):
            lazy = call(
                x if number % 4 == 0 else da.from_array(x, 7 if x.ndim > 1 else 70),
                da.from_array(y, 50),
            )
            with dask.config.set(scheduler="synchronous"):
                assert_equal(lazy.compute(), sorted_result(call, x, y), draw, exact=True)
    assert fractile.estimated_cdf([1], da.zeros(0)).compute().shape == (0,)

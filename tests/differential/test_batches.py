"""Passes over batches give, bit for bit, what the sort path gives for the batches joined."""

import numpy as np

import fractile
from fractile import stream
from fractile._core.estimators import runs
from fractile._select.counts import tallies
from tests.differential.draws import NUMPY_DTYPES, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach
from tests.kernel.builds import BUILDS, using

SHAPES = [(700,), (3, 200), (2, 2, 30), (4, 3), (2, 1), (0, 5), (2, 0)]
DTYPES = [each for each in NUMPY_DTYPES if each != "g"]


def check(draw, rng):
    parts = np.split(draw.x, np.sort(rng.integers(0, draw.x.shape[-1] + 1, 4)), axis=-1)
    keywords = {"method": draw.method, "nan_policy": draw.policy, "axis": (-1,)}
    expected = sorted_result(lambda x: fractile.quantile(x, draw.p, **keywords), draw.x)
    assert_equal(stream.quantile(parts, draw.p, **keywords), expected, draw)


@must_reach
def test_every_way_to_tally(rng, monkeypatch):
    monkeypatch.setattr(runs, "_EAGER_BUDGET", 2**10)
    for build, tallied in [
        *((each, 0) for each in BUILDS),
        ("none", tallies._TALLIED),
        ("none", 0),
    ]:
        monkeypatch.setattr(tallies, "_TALLIED", tallied)
        with using(build):
            for draw in draws(len(build), 80, SHAPES, ["quantile"], DTYPES, "none"):
                check(draw, rng)


def test_long_streams_whose_digits_repeat(rng):
    for draw in draws(7, 30, [(60_000,), (2, 30_000)], ["quantile"], DTYPES, "none"):
        check(draw, rng)
        check(draw._replace(x=np.ma.array(draw.x, mask=rng.random(draw.x.shape) < 0.3)), rng)

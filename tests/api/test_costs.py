"""Memory grows with the job: never with the values times the probabilities."""

import tracemalloc

import numpy as np
import pytest

import fractile
from fractile import mstats

CALLS = {
    "quantile": lambda x, p, w: fractile.quantile(x, p),
    "weighted": lambda x, p, w: fractile.quantile(x, p, weights=w),
    "inverted_cdf": lambda x, p, w: fractile.quantile(x, p, weights=w, method="inverted_cdf"),
    "harrell-davis": lambda x, p, w: fractile.quantile(x, p, method="harrell-davis"),
    "estimated_cdf": lambda x, p, w: fractile.estimated_cdf(x, p),
    "weighted cdf": lambda x, p, w: fractile.estimated_cdf(x, p, weights=w),
    "mjci": lambda x, p, w: mstats.mjci(x, p),
    "hdquantiles": lambda x, p, w: mstats.hdquantiles(x, p, var=True),
    "hdquantiles_sd": lambda x, p, w: mstats.hdquantiles_sd(x, p),
}


@pytest.mark.parametrize("name", CALLS)
def test_many_probabilities_need_no_table(name, rng):
    """A table would take 200 times the data."""
    x, weights = rng.random(100_000), rng.random(100_000) / 100
    tracemalloc.start()
    try:
        CALLS[name](x, np.linspace(0.01, 0.99, 200), weights)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40 * x.nbytes

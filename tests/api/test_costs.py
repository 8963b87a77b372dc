"""Memory grows with the job: never with the values times the probabilities, nor with ties."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import torch

import fractile
from fractile import mstats, stream
from tests.ties import TIES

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


def peak_bytes(call, *arguments):
    tracemalloc.start()
    try:
        call(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", CALLS)
def test_many_probabilities_need_no_table(name, rng):
    """A table would take 200 times the data."""
    x, weights = rng.random(100_000), rng.random(100_000) / 100
    assert peak_bytes(CALLS[name], x, np.linspace(0.01, 0.99, 200), weights) < 40 * x.nbytes


ON_TIES = {
    "no weights": lambda x, w: fractile.quantile(x, np.linspace(0.01, 0.99, 99)),
    "fractional weights": lambda x, w: fractile.median(x, weights=w),
    "whole weights": lambda x, w: fractile.median(x, weights=(w * 4).astype(int), method="lower"),
    "harrell-davis": lambda x, w: fractile.median(x, weights=w, method="harrell-davis"),
    "gradient": lambda x, w: fractile.median(torch.tensor(x).double().requires_grad_()),
    "stream": lambda x, w: stream.quantile(np.split(x, 2), 0.5),
    "dask": lambda x, w: fractile.median(da.from_array(x, len(x) // 2)).compute(scheduler="sync"),
}


@pytest.mark.parametrize("name", ON_TIES)
def test_ties_take_no_more_memory_than_other_data(name, rng):
    """But for some tables and blocks, whose size is fixed."""
    weights, call = rng.random(10**6), ON_TIES[name]
    distinct = rng.normal(size=len(weights))
    call(distinct, weights)
    with fractile.options(threads=1):
        most = peak_bytes(call, distinct, weights) + 2**21
        peaks = {k: peak_bytes(call, make(rng, len(weights)), weights) for k, make in TIES.items()}
    assert {pattern: peak for pattern, peak in peaks.items() if peak > most} == {}

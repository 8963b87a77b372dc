"""The calls whose work on an accelerator is counted, checked and timed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fractile

QUARTILES, PERCENTILES = [0.25, 0.5, 0.75], (np.arange(1, 100) / 100).tolist()


class Arrays(NamedTuple):
    x: Any
    gaps: Any  # with some NaNs
    mask: Any
    weights: Any
    p: Any
    y: Any


def host_arrays(rows, length, seed=0):
    rng = np.random.default_rng(seed)
    x, weights = rng.standard_normal((rows, length), np.float32), rng.random((rows, length), "f")
    mask, y = rng.random(x.shape) < 0.9, rng.standard_normal((rows, 9), np.float32)
    return Arrays(x, np.where(mask, x, np.float32("nan")), mask, weights, np.float32(QUARTILES), y)


class Workload(NamedTuple):
    call: Callable[[Arrays], Any]
    operators: int  # the budgets
    memory: float  # as a multiple of the data


def _quantile(p=QUARTILES, omit=False, weights=None, **keywords):
    def call(arrays):
        x, policy = (arrays.gaps, "omit") if omit else (arrays.x, "propagate")
        given = {"weights": weights and getattr(arrays, weights), "nan_policy": policy}
        return fractile.quantile(x, arrays.p if p is None else p, axis=-1, **given, **keywords)

    return call


_SMOOTH = {"method": "harrell-davis"}
WORKLOADS = {
    "quartiles": Workload(_quantile(), 20, 3.3),
    "quartiles, omitting NaN": Workload(_quantile(omit=True), 40, 4.3),
    "quartiles, a mask": Workload(_quantile(weights="mask"), 40, 4.3),
    "p on the device": Workload(_quantile(None), 40, 3.3),
    "p = .995": Workload(_quantile(0.995), 20, 0.5),
    "p = .995, omitting NaN": Workload(_quantile(0.995, omit=True), 45, 1.6),
    "`mquantiles`": Workload(lambda a: fractile.mquantiles(a.gaps, axis=-1), 40, 4.3),
    "weights, `inverted_cdf`": Workload(
        _quantile(weights="weights", method="inverted_cdf"), 80, 10
    ),
    "weights": Workload(_quantile(weights="weights"), 150, 10),
    "weights, 99 p": Workload(_quantile(PERCENTILES, weights="weights"), 150, 10),
    "Harrell-Davis": Workload(_quantile(**_SMOOTH), 30, 3.5),
    "Harrell-Davis, omitting NaN": Workload(_quantile(omit=True, **_SMOOTH), 200, 4.5),
    "Harrell-Davis, weights": Workload(_quantile(weights="weights", **_SMOOTH), 300, 16),
    "`winsorize` 1%": Workload(lambda a: fractile.winsorize(a.x, 0.01, axis=-1), 25, 1.6),
    "`trim_mean` 10%": Workload(lambda a: fractile.trim_mean(a.x, 0.1, axis=-1), 30, 4.3),
    "`estimated_cdf`": Workload(lambda a: fractile.estimated_cdf(a.x, a.y, axis=-1), 60, 4.3),
}


def meta_arrays(rows, length):
    import torch

    x = torch.empty(rows, length, device="meta")
    p, y = (torch.empty(shape, device="meta") for shape in [(3,), (rows, 9)])
    return Arrays(x, x, x.bool(), x.clone(), p, y)

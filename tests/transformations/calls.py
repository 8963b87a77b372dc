"""The calls that every transformation must reproduce, as functions of (x, p, weights)."""

import numpy as np

import fractile
from fractile import mstats
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.support import KINDS, METHODS

VARIANTS = ("plain", "omit", "weighted", "whole", "relative", "masked")


def inputs(variant, shape=(3, 12), dtype=np.float64, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=shape).astype(dtype)
    weights = (rng.random(shape) * 2 + 0.3).astype(dtype)
    if variant != "plain":
        x[..., 0, 1] = np.nan
    if variant == "whole":
        weights = rng.integers(0, 4, shape, np.int32)
    elif variant == "masked":
        weights = weights > 0.8
    return x, np.array([0.13, 0.52, 0.94], dtype), weights


def make(name, variant):
    def call(x, p, weights):
        keywords = {"axis": -1, "nan_policy": "propagate" if variant == "plain" else "omit"}
        if variant not in ("plain", "omit"):
            keywords["weights"] = weights
        if variant == "relative":
            keywords["weight_kind"] = "relative"
        if name == "mquantiles":
            return fractile.mquantiles(x, p, axis=-1, limit=() if variant == "plain" else (-1, 2))
        if name == "median":
            return fractile.median(x, **keywords)
        if name == "estimated_cdf":
            return fractile.estimated_cdf(x, p, **keywords)
        if name in ("winsorize", "trim_mean"):
            return getattr(fractile, name)(x, (0.1, 0.2), **keywords)
        return fractile.quantile(x, p, method=name, **keywords)

    return call


FUNCTIONS = ("median", "estimated_cdf", "winsorize", "trim_mean")
_SHIM = [("mquantiles", "plain"), ("mquantiles", "omit")]
# Each way through the core with each variant, and each other method with the usual three.
TYPICAL = [(name, variant) for name in (*KINDS, *FUNCTIONS) for variant in VARIANTS[:3]] + _SHIM
EVERY = [
    *TYPICAL,
    *((name, variant) for name in (*KINDS, *FUNCTIONS) for variant in VARIANTS[3:]),
    *((name, variant) for name in METHODS if name not in KINDS for variant in VARIANTS[:3]),
]

# The other public modules, as functions of a matrix whose slices are its rows.
ROW_CALLS = {
    "numpy.percentile": lambda x: like_numpy.nanpercentile(x, [20, 70], axis=1, keepdims=True),
    "torch.quantile": lambda x: like_torch.quantile(x.T, [0.2, 0.7], dim=0),
    "all axes": lambda x: fractile.quantile(x, [0.2, 0.7], axis=(0, 1)),
    "shared weights": lambda x: fractile.median(x, axis=1, weights=abs(x[0]) + 2),
    "iqr": lambda x: fractile.iqr(x, axis=1, scale="normal", nan_policy="omit"),
    "median_abs_deviation": lambda x: fractile.median_abs_deviation(x, axis=1, weights=x == x),
    "rankdata": lambda x: mstats.rankdata(x, axis=1),
    "mjci": lambda x: mstats.mjci(x, axis=1),
    "trimmed_var": lambda x: mstats.trimmed_var(x, axis=1),
}


def of_rows(name, variant=None):
    """Any of these calls as a function of the data and its weights."""
    if variant is None:
        return lambda x, _: ROW_CALLS[name](x)
    return lambda x, weights: make(name, variant)(x, [0.2, 0.7], weights)


_FEW = ("linear", "averaged_inverted_cdf", "harrell-davis", *FUNCTIONS[1:], "mquantiles")
CAPTURED = [*(c for c in TYPICAL if c[0] in _FEW and c[1] != "plain"), ("linear", "plain")]
CAPTURED += [(name, None) for name in ROW_CALLS]

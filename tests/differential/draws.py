"""Seeded calls over function, method, NaN policy, weights, dtype and data pattern."""

from typing import Any, NamedTuple

import numpy as np

import fractile
from fractile import mstats
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.patterns import PATTERNS
from tests.support import HYNDMAN_FAN, METHODS

PROBABILITIES = [
    [0.5],
    [0.0, 1.0],
    [0.999],
    [0.001, 0.25, 0.75],
    np.linspace(0, 1, 21).tolist(),
    np.linspace(0, 1, 101).tolist(),
]
WEIGHTS = {
    "none": lambda rng, shape: None,
    "mask": lambda rng, shape: rng.random(shape) < 0.7,
    "whole": lambda rng, shape: rng.integers(0, 4, shape, np.int32),
    "equal": lambda rng, shape: np.full(shape, 0.75, np.float32),
    "fractional": lambda rng, shape: rng.random(shape) + 0.25,
    "decimal": lambda rng, shape: rng.choice(np.float32([0, 0.3, 0.7, 1.1]), shape),
    "one heavy": lambda rng, shape: rng.random(shape) + 1e5 * (np.arange(shape[-1]) == 7),
}
NUMPY_DTYPES = ["f2", "f4", "f4", ">f4", "f8", "f8", "g", "i1", "u1", "i2", "u2", "i4", "i8", "u8"]


def _weighted(function):
    def call(x, draw, weights):
        keywords = {"nan_policy": draw.policy, "weight_kind": draw.weight_kind, "weights": weights}
        return function(x, draw, axis=draw.axis, **keywords)

    return call


def _limits(draw):
    return draw.p[0] * 0.6, (1 - draw.p[-1]) * 0.3 + 0.05


def _cdf(x, draw, **keywords):
    method = draw.method if draw.method in HYNDMAN_FAN else "linear"
    return fractile.estimated_cdf(x, [p * 8 - 3 for p in draw.p], method=method, **keywords)


def _numpy_style(x, draw, _):
    function = like_numpy.nanquantile if draw.policy == "omit" else like_numpy.quantile
    return function(x, draw.p, -1, method=draw.method)


def _torch_style(x, draw, _):
    function = like_torch.nanquantile if draw.policy == "omit" else like_torch.quantile
    return function(x, draw.p, -1, interpolation=draw.method)


TAKE_WEIGHTS = {
    "quantile": _weighted(lambda x, d, **k: fractile.quantile(x, d.p, method=d.method, **k)),
    "median": _weighted(lambda x, d, **k: fractile.median(x, method=d.method, **k)),
    "estimated_cdf": _weighted(_cdf),
    "winsorize": _weighted(
        lambda x, d, **k: fractile.winsorize(x, _limits(d), method=d.method, **k)
    ),
    "trim_mean": _weighted(lambda x, d, **k: fractile.trim_mean(x, _limits(d), **k)),
    "iqr": _weighted(lambda x, d, **k: fractile.iqr(x, method=d.method, **k)),
    "median_abs_deviation": _weighted(
        lambda x, d, **k: fractile.median_abs_deviation(x, method=d.method, **k)
    ),
}
MSTATS = {
    "hdquantiles": lambda x, d, _: mstats.hdquantiles(x, d.p[:3], -1, var=True),
    "hdquantiles_sd": lambda x, d, _: mstats.hdquantiles_sd(x, d.p[:3], -1),
    "mquantiles_cimj": lambda x, d, _: mstats.mquantiles_cimj(x, d.p[:3], axis=-1)[1],
    "idealfourths": lambda x, d, _: mstats.idealfourths(x, -1),
    "stde_median": lambda x, d, _: mstats.stde_median(x, -1),
    "rankdata": lambda x, d, _: mstats.rankdata(x, -1),
    "mstats.winsorize": lambda x, d, _: mstats.winsorize(x, _limits(d), axis=-1),
    "trimmed_stde": lambda x, d, _: mstats.trimmed_stde(x, _limits(d), axis=-1),
    "tmax": lambda x, d, _: mstats.tmax(x, 2, -1),
}
FUNCTIONS = {
    **TAKE_WEIGHTS,
    **MSTATS,
    "mquantiles": lambda x, d, _: fractile.mquantiles(x, d.p, axis=-1, limit=(-30, None)),
    "compat.numpy": _numpy_style,
    "compat.torch": _torch_style,
}
EVERY_FUNCTION = [*FUNCTIONS, *["quantile"] * 12, *list(TAKE_WEIGHTS) * 2]
TAKE_DASK = ["quantile"] * 5 + [*TAKE_WEIGHTS, "mquantiles", "compat.numpy", "compat.torch"]


class Draw(NamedTuple):
    function: str
    method: str
    policy: str
    weighting: str
    weight_kind: str
    pattern: str
    p: list[float]
    x: np.ndarray
    weights: Any
    axis: Any = -1

    def __repr__(self):
        return f"{self[:6]}, {len(self.p)} p from {self.p[0]}, {self.x.dtype} {self.x.shape}"

    def call(self, x, weights):
        return FUNCTIONS[self.function](x, self, weights)

    @property
    def is_exact(self):
        """Sums of many terms depend on how the terms are grouped, by a few roundings."""
        fractional = (
            self.weighting not in ("none", "mask", "whole") or self.weight_kind == "relative"
        )
        is_mean = self.method in HYNDMAN_FAN[3:] or self.function in ("estimated_cdf", "trim_mean")
        return self.weights is None or not (
            self.method == "harrell-davis" or (fractional and is_mean)
        )


def draws(seed, count, shapes, functions=EVERY_FUNCTION, dtypes=NUMPY_DTYPES, weighting=None):
    rng = np.random.default_rng(seed)

    def pick(options):
        return list(options)[rng.integers(len(options))]

    for _ in range(count):
        function, shape, pattern = pick(functions), pick(shapes), pick(PATTERNS)
        weighted = function in TAKE_WEIGHTS and rng.random() < 0.6
        kind = weighting or (pick(WEIGHTS) if weighted else "none")
        x = in_dtype(PATTERNS[pattern](rng, int(np.prod(shape))), np.dtype(pick(dtypes)))
        yield Draw(
            function,
            pick([*METHODS, "linear", "linear", "harrell-davis", "inverted_cdf"]),
            pick(["propagate", "omit", "omit"]),
            kind,
            pick(["frequency", "frequency", "relative"]) if weighted else "frequency",
            pattern,
            pick(PROBABILITIES),
            x.reshape(shape),
            WEIGHTS[kind](rng, shape),
        )


def in_dtype(values, dtype):
    """Integers take their two ends in place of infinities and NaN."""
    if dtype.kind not in "iu":
        with np.errstate(over="ignore"):
            return values.astype(dtype)
    limits = np.iinfo(dtype)
    found = np.nan_to_num(values).clip(max(limits.min, -1e9), min(limits.max, 1e9)).astype(dtype)
    found[~np.isfinite(values)] = limits.max
    found[values == -np.inf] = limits.min
    return found

"""The work that is timed, and how each peer is asked for it."""

import functools
from dataclasses import dataclass, field

import numpy as np

import fractile

QUARTILES, THREE = [0.25, 0.5, 0.75], [0.1, 0.5, 0.9]


@dataclass(eq=False)
class Workload:
    name: str
    about: str
    shape: tuple
    p: list
    target: float  # over the fastest peer
    axis: int | tuple = -1
    dtype: str = "float32"
    keywords: dict = field(default_factory=dict)
    weighted: bool = False

    @functools.cached_property
    def x(self):
        rng = np.random.default_rng(0)
        if self.dtype == "uint16":
            return rng.integers(0, 4096, self.shape, np.uint16)
        drawn = np.promote_types(self.dtype, "float32")
        x = rng.standard_normal(self.shape, drawn).astype(self.dtype, copy=False)
        if self.omits:
            x[rng.random(self.shape) < 0.1] = np.nan
        return x

    @functools.cached_property
    def weights(self):
        return np.random.default_rng(1).random(self.shape, self.dtype) if self.weighted else None

    @property
    def omits(self):
        return self.keywords.get("nan_policy") == "omit"

    @property
    def method(self):
        return self.keywords.get("method", "linear")

    def ours(self, x, weights=None):
        axes = self.axis if isinstance(self.axis, tuple) else (self.axis,)
        return fractile.quantile(x, self.p, axis=axes, weights=weights, **self.keywords)

    def check(self, name, result):
        """Peers put the quantiles on the first axis or along `axis`."""
        result, expected = np.asarray(result, np.float64).squeeze(), self.expected
        if result.shape != expected.shape:
            result = result.T
        np.testing.assert_allclose(result, expected, rtol=1e-4, atol=1e-4, err_msg=name)

    @functools.cached_property
    def expected(self):
        call = self.numpy_peers().get("SciPy" if not self.weighted else "NumPy")
        return np.asarray(call(), np.float64).squeeze()

    def numpy_peers(self):
        import fastpercentile
        import numbagg
        import polars
        from scipy import stats

        x, p, axis, method = self.x, self.p, self.axis, self.method
        if self.weighted:
            return {"NumPy": lambda: np.quantile(x, p, method=method, weights=self.weights)}
        column = np.reshape(p, (-1, 1) if axis == 0 else -1)
        peers = {"SciPy": lambda: stats.quantile(x, column, axis=axis, **self.keywords)}
        if method == "harrell-davis":
            return peers | {"mstats": lambda: stats.mstats.hdquantiles(x, p, axis=axis)}
        peers["NumPy"] = lambda: (np.nanquantile if self.omits else np.quantile)(x, p, axis)
        peers["numbagg"] = lambda: numbagg.nanquantile(x, p, axis=axis)
        if x.size // x.shape[axis] <= 20_000:  # it loops in Python
            masked = np.ma.masked_invalid(x) if self.omits else x
            peers["mstats"] = lambda: stats.mstats.mquantiles(masked, p, 1, 1, axis % x.ndim)
        if x.ndim == 1:
            series, asked = polars.Series(x), p if len(p) > 1 else p[0]
            peers["polars"] = lambda: series.quantile(asked, "linear")
        if x.dtype.kind == "u":
            peers["fastpercentile"] = lambda: fastpercentile.percentile(x, np.multiply(p, 100))
        return peers


HD, OMIT = {"method": "harrell-davis"}, {"nan_policy": "omit"}
WORKLOADS = [
    Workload("A", "1e7 values, median", (10**7,), [0.5], 3.5),
    Workload("B", "1e7 values, quartiles", (10**7,), QUARTILES, 3.5),
    Workload("C", "1e7 values, 99 percentiles", (10**7,), [i / 100 for i in range(1, 100)], 2.5),
    Workload("D", "64 x 196608, p = .995 per row", (64, 196608), [0.995], 18),
    Workload("E", "4096 x 1024, quartiles per row", (4096, 1024), QUARTILES, 5),
    Workload("F", "50 x 200000, 3 p along axis 0", (50, 200000), THREE, 7, axis=0),
    Workload(
        "G", "365 x 20000, 3 p along axis 0, a tenth NaN", (365, 20000), THREE, 4, 0, keywords=OMIT
    ),
    Workload(
        "H",
        "1e6 float64, weighted quartiles",
        (10**6,),
        QUARTILES,
        6,
        -1,
        "float64",
        {"method": "inverted_cdf"},
        True,
    ),
    Workload("I", "1e6 float64, Harrell-Davis", (10**6,), QUARTILES, 80, -1, "float64", HD),
    Workload(
        "J", "1000 x 1000 float64, Harrell-Davis", (1000, 1000), QUARTILES, 70, -1, "float64", HD
    ),
    Workload("K", "100 values, median", (100,), [0.5], 1),
    Workload("L", "1e7 uint16, p = .01, .99", (10**7,), [0.01, 0.99], 1.5, dtype="uint16"),
]

"""The calls on groups and windows that every transformation must reproduce."""

import numpy as np
import pytest

from fractile import grouped_quantile, rolling_quantile

P, IDS = np.array([0.13, 0.52, 0.94]), np.arange(24) ** 2 % 7 - 1  # the groups 2, 4 and 5 are empty
RNG = np.random.default_rng(0)
X, WEIGHTS = np.round(RNG.normal(size=(24, 2)), 1), RNG.random((24, 2)) * 2 + 2.1
X[3, 0] = np.nan


def _grouped(weighted=False, **keywords):
    def call(x, p, weights, ids=IDS):
        given = {"weights": weights if weighted else None, "nan_policy": "omit", **keywords}
        return grouped_quantile(x, p, ids, num_groups=6, **given)

    return call


def _rolling(window, **keywords):
    return lambda x, p, weights, ids=None: rolling_quantile(x, p, window, **keywords)


CALLS = {
    "groups": _grouped(),
    "groups, a NaN": _grouped(nan_policy="propagate", method="median_unbiased"),
    "groups, weights": _grouped(True),
    "groups, a step": _grouped(True, method="averaged_inverted_cdf"),
    "groups, smooth": _grouped(method="harrell-davis"),
    "groups, smooth weights": _grouped(True, method="harrell-davis", weight_kind="relative"),
    "windows": _rolling(4),
    "long windows": _rolling(300, edges="mirror", min_count=1, step=5),
    "boxes": _rolling((3, 2), axis=(0, 1), center=True, edges="wrap", min_count=2),
    "smooth windows": _rolling(5, method="harrell-davis", min_count=3),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def loss_of(xp, found):
    """Each result counts differently."""
    factors = np.cos(np.arange(np.prod(found.shape))).reshape(found.shape)
    return xp.sum(xp.where(found == found, found, 0.0) * xp.asarray(factors))


def mapped_inputs(mapped):
    """Arguments with a first axis where they are `mapped`; and those of the second call."""
    pairs = [np.stack([each, each[::-1]]) for each in (X, P, WEIGHTS, IDS)]
    given = [pair if axis == 0 else pair[0] for pair, axis in zip(pairs, mapped, strict=True)]
    return given, [pair[int(axis == 0)] for pair, axis in zip(pairs, mapped, strict=True)]


each_mapping = pytest.mark.parametrize(
    "mapped", [(0, None, None, None), (None, 0, 0, None), (None, None, None, 0)], ids=str
)

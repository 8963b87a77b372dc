"""Seeded calls on groups and on windows, with what each must give."""

from typing import Any, NamedTuple

import numpy as np

import fractile
from tests.cuts.expected import EDGES, of_groups, of_windows
from tests.support import METHODS

DTYPES = ["float32"] * 4 + ["float64"] * 2 + ["float16", "int8", "uint8", "int32", "int64"]


class Draw(NamedTuple):
    function: Any
    x: np.ndarray
    p: Any
    third: Any  # the ids, or the window
    keywords: dict

    def __call__(self, convert=lambda array: array):
        def given(value):
            return convert(value) if isinstance(value, np.ndarray) else value

        keywords = {name: given(value) for name, value in self.keywords.items()}
        return self.function(given(self.x), self.p, given(self.third), **keywords)

    def expected(self):
        if self.function is fractile.rolling_quantile:
            return of_windows(self.x, self.p, self.third, **self.keywords)
        keywords = dict(self.keywords)
        return of_groups(self.x, self.p, self.third, keywords.pop("num_groups"), **keywords)

    def check(self, found, eps=0.0):
        """`eps` is that of the device's widest float."""
        found, expected = np.ma.filled(found, np.nan), self.expected()
        assert found.shape == expected.shape, self
        eps = max(eps, float(np.finfo(found.dtype).eps))
        size = np.abs(np.ma.getdata(self.x)[np.isfinite(np.ma.getdata(self.x))]).max(initial=0)
        share = 32 * eps if eps < 1e-4 else eps  # as in the conformance kit
        if self.keywords["method"] == "harrell-davis":
            share += 2e-11 if eps < 1e-10 else 4e-5
        np.testing.assert_allclose(found, expected, 0, share * float(size), err_msg=repr(self))


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def values(rng, shape, dtype):
    """With ties, and some with NaNs or infinities."""
    if "int" in dtype:
        top = min(np.iinfo(dtype).max, 2**20)
        return rng.integers(_pick(rng, 0, top - 3), top, shape, endpoint=True).astype(dtype)
    x = np.round(rng.normal(size=shape) * 3, _pick(rng, 0, 3))
    for special in _pick(rng, [], [], [np.nan], [np.nan, np.inf], [-np.nan, np.inf, -np.inf]):
        x[rng.random(shape) < 0.06] = special
    return x.astype(dtype)


def _probabilities(rng):
    return _pick(rng, 0.5, 0.3, 1, [0.25], [0.0, 0.1, 0.5, 0.875], [1e-9, 0.99])


def weights(rng, shape):
    """As keywords. Fractions are short, so that every device has the same ties."""
    zeros = rng.random(shape) < 0.8
    return _pick(
        rng,
        {},
        {},
        {"weights": zeros},
        {"weights": rng.integers(0, 4, shape, np.int32)},
        {"weights": np.float32(rng.integers(32, 99, shape) / 16 * zeros)},
        {"weights": np.float32(rng.random(shape) ** 4 * zeros), "weight_kind": "relative"},
    )


def groups(seed, masks=False, dtypes=DTYPES):
    rng = np.random.default_rng(seed)
    length, number = _pick(rng, 1, 7, 40, 40, 300), _pick(rng, 1, 3, 9, 30)
    before, after = _pick(rng, ((), ()), ((), ()), ((), (3,)), ((2,), ()), ((2,), (1, 9)))
    x = values(rng, (*before, length, *after), _pick(rng, *dtypes))
    if masks and rng.random() < 0.3:
        x = np.ma.array(x, mask=rng.random(x.shape) < 0.3)
    ids = (rng.random(length) ** _pick(rng, 1, 5) * (number + 1)).astype(np.int32)
    ids = np.where(ids == number, -1, ids)
    keywords = {
        "num_groups": number,
        "axis": _pick(rng, len(before), -1 - len(after)),
        "method": _pick(rng, *METHODS, "linear", "linear", "harrell-davis", "harrell-davis"),
        "nan_policy": _pick(rng, "propagate", "omit"),
        **weights(rng, _pick(rng, x.shape, (length, *(1,) * len(after)))),
    }
    ids = _pick(rng, ids, np.sort(ids))
    return Draw(fractile.grouped_quantile, x, _probabilities(rng), ids, keywords)


def windows(seed, masks=False, dtypes=DTYPES):
    rng = np.random.default_rng(seed)
    shape, axis, window = _pick(
        rng,
        ((_pick(rng, 1, 2, 30),), 0, _pick(rng, 1, 2, 5, 8, 70)),
        ((160,), -1, _pick(rng, 31, 150, 400)),
        ((12, 3), 0, _pick(rng, 3, 4, 13, 150)),
        ((2, 9, 2), 1, _pick(rng, 3, 6)),
        ((7, 6), (1, 0), _pick(rng, 3, (2, 5), (9, 1))),
        ((4, 2, 5), (0, 2), _pick(rng, 2, (3, 5))),
        ((3, 4, 3), None, _pick(rng, 2, 3)),
        ((2, 3, 2, 3), None, 2),
    )
    x = values(rng, shape, _pick(rng, *dtypes))
    if masks and rng.random() < 0.3:
        x = np.ma.array(x, mask=rng.random(x.shape) < 0.1)
    size = int(np.prod(np.broadcast_to(window, len(shape) if axis is None else np.size(axis))))
    keywords = {
        "axis": axis,
        "center": _pick(rng, True, False),
        "edges": _pick(rng, *EDGES, "shrink"),
        "min_count": _pick(rng, None, 1, (size + 1) // 2),
        "step": _pick(rng, 1, 1, 2, 7),
        "method": _pick(rng, *METHODS, "linear", "linear", "harrell-davis"),
    }
    return Draw(fractile.rolling_quantile, x, _probabilities(rng), window, keywords)

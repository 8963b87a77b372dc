"""What `state_dict` gives can be saved, and opens on any backend and in any later release."""

import copy
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch

from fractile.stream import Summary
from tests.stream.summaries import assert_enclosed, assert_same_state, on_host
from tests.support import P

# It holds `example().state_dict()`, and must never be written again.
VERSION_1 = Path(__file__).with_name("summary_version_1.npz")
STEPS = np.arange(-150, 250)
VALUES = np.float32([STEPS**3 / 64, 1000 + STEPS / 512, STEPS.clip(0), STEPS * 2.0**-140]).T
VALUES[:3, 2] = np.nan, np.inf, -np.inf
WEIGHTS = np.int64([STEPS % 3, STEPS * 0 + 2**30 + 1, STEPS * 0 + 1, STEPS % 2]).T


def example():
    return Summary(-2, "omit", bins=256).update(VALUES, WEIGHTS)


def test_version_1_opens():
    summary = Summary.from_state_dict(np.load(VERSION_1))
    assert repr(summary) == "Summary(axis=(-2,), nan_policy='omit', bins=256)"
    assert summary.count.tolist() == [399, 400 * (2**30 + 1), 399, 200]
    repeated = [np.repeat(v, w % 2**30) for v, w in zip(VALUES.T, WEIGHTS.T, strict=True)]
    expected = np.transpose([np.nanquantile(each, P, method="inverted_cdf") for each in repeated])
    assert_enclosed(summary, P, expected, "inverted_cdf")
    assert_same_state(summary.update(VALUES * 3), example().update(VALUES * 3))


def test_the_manual_defines_the_bins():
    """The four steps of docs/stored-format.md, in Python's integers."""
    stored, bins, m = np.load(VERSION_1), 256, 23

    def key(value):
        return int(np.abs(value).view("i4")) * int(np.sign(value))

    for channel, (values, weights) in enumerate(zip(VALUES.T, WEIGHTS.T, strict=True)):
        low, high = (key(stored[end][channel]) for end in ("low", "high"))
        span, most = (high >> 1) - (low >> 1), m + 6 - 8
        shift = next((each for each in range(most) if span >> each <= bins // 2 - 3), most)
        floor, expected = max((max(-low, high) >> m) - 29, 1), np.zeros(bins)
        for value, weight in zip(
            values[np.isfinite(values)], weights[np.isfinite(values)], strict=True
        ):
            e = min(max(abs(key(value)) >> m, 1), floor)
            number = 1 + ((abs(key(value)) - ((e - 1) << m)) >> (floor - e + shift))
            expected[int(np.sign(value)) * number % bins] += weight
        assert stored["counts"][channel, :bins].sum(-1, float).tolist() == expected.tolist()


def through_npz(stored):
    np.savez(file := io.BytesIO(), **stored)
    return np.load(io.BytesIO(file.getvalue()))


def through_torch(stored):
    torch.save(stored, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


@pytest.mark.parametrize("dtype", [None, torch.bfloat16, torch.float32, torch.float64, torch.uint8])
@pytest.mark.parametrize("through", [through_npz, through_torch])
def test_files(through, dtype):
    summary, batch = Summary(axis=(0, -1)), torch.arange(24).reshape(2, 3, 4).to(dtype)
    summary = summary if dtype is None else summary.update(batch)
    loaded = Summary.from_state_dict(through(summary.state_dict()))
    assert_same_state(loaded, summary)
    assert_same_state(loaded.update(batch), summary.update(batch))


def test_it_goes_on_in_another_library(xp):
    batch = xp(VALUES[:, [0, 0, 1, 2]], "float32")
    summary = Summary.from_state_dict(example().state_dict()).update(batch)
    assert type(summary.quantile(0.5)) is type(batch)
    stored = {name: on_host(each) for name, each in summary.state_dict().items()}
    assert_same_state(Summary.from_state_dict(stored), example().update(xp.read(batch)))


@pytest.mark.parametrize("duplicate", [copy.copy, lambda s: pickle.loads(pickle.dumps(s))])
def test_copies_are_independent(duplicate):
    summary = example()
    stored, other = summary.state_dict(), duplicate(summary)
    loaded = Summary.from_state_dict(stored)
    summary.update(VALUES)
    assert_same_state(other, example())
    assert_same_state(loaded.update(VALUES), summary)
    assert_same_state(stored, example())


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("format_version", lambda _: 0),
        ("format_version", lambda _: "1"),
        ("bins", lambda _: 128),
        ("bins", lambda _: 100),
        ("dtype", lambda _: 99),
        ("dtype", lambda _: 0),
        ("nan_policy", lambda _: -1),
        ("axes_from_start", lambda _: 2**9),
        ("counts", lambda a: a[:-1]),
        ("counts", lambda a: a.astype("f8")),
        ("counts", lambda a: a.tolist()),
        ("counts", lambda a: -a),
        ("counts", lambda a: a * 0),
        ("counts", lambda a: a * np.float32(np.nan)),
        ("counts", lambda a: np.roll(a, 7, axis=1)),
        ("low", lambda a: a * np.float32(np.nan)),
        ("high", lambda a: a / 1000),
        ("lightest", lambda a: -a),
        ("spoiled", lambda a: a.astype("i1")),
    ],
)
def test_damage_is_refused(name, damage):
    stored = example().state_dict()
    with pytest.raises(ValueError, match="`state` is damaged"):
        Summary.from_state_dict(stored | {name: damage(stored[name])})


def test_missing_entries_and_newer_versions_are_refused():
    stored = example().state_dict()
    for name in stored:
        with pytest.raises(ValueError, match=f"lacks `{name}`"):
            Summary.from_state_dict({key: each for key, each in stored.items() if key != name})
    with pytest.raises(ValueError, match=r"format version 2.*upgrade fractile"):
        Summary.from_state_dict({"format_version": 2})
    with pytest.raises(TypeError, match="pass the dictionary"):
        Summary.from_state_dict("summary.npz")

"""`grouped_quantile`, against exact arithmetic, `quantile` and pandas."""

import array_api_strict
import numpy as np
import pandas as pd
import pytest

import fractile
from fractile import grouped_quantile
from fractile.testing import reference
from tests.cuts.expected import of_groups
from tests.support import KINDS, METHODS, assert_same

NAN = np.nan


def test_the_examples_of_the_definition(xp):
    x, ids = xp([5, 1, 9, 2, 7]), xp([2, 0, 2, 0, -1], "int32")
    assert_same(xp.read(grouped_quantile(x, 0.5, ids)), [1.5, NAN, 7])
    assert_same(xp.read(grouped_quantile(x, [0, 1], ids)), [[1, NAN, 5], [2, NAN, 9]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [None, "frequency", "relative"])
def test_every_method_against_exact_arithmetic(rng, method, kind):
    x, ids, p = rng.normal(size=90), rng.integers(0, 4, 90), [0, 0.2, 0.5, 0.93]
    weights = np.ones(90) if kind is None else rng.integers(0, 40, 90) / 16
    keywords = {"method": method, "weight_kind": kind or "frequency"}
    found = grouped_quantile(x, p, ids, weights=kind and weights, **keywords)
    for group, own in enumerate(ids == np.arange(4)[:, None]):
        assert_same(
            found[:, group], reference.quantile(x[own], p, weights=weights[own], **keywords), 1e-10
        )


@pytest.mark.parametrize("method", ["linear", "lower", "higher", "midpoint"])
def test_against_pandas(rng, method):
    x, ids = rng.normal(size=300_000), np.minimum(rng.zipf(1.5, 300_000), 5000)
    x[::17] = NAN
    expected = pd.Series(x).groupby(ids).quantile(0.3, method).reindex(range(5001))
    assert_same(grouped_quantile(x, 0.3, ids, method=method, nan_policy="omit"), expected, 1e-14)


@pytest.mark.parametrize("method", KINDS)
def test_whole_weights_are_repeats(rng, method):
    x, ids, weights = rng.normal(size=200), rng.integers(0, 9, 200), rng.integers(0, 5, 200)
    repeated = grouped_quantile(x.repeat(weights), [0.1, 0.5], ids.repeat(weights), method=method)
    assert_same(
        grouped_quantile(x, [0.1, 0.5], ids, weights=weights, method=method), repeated, 1e-13
    )


@pytest.mark.parametrize("method", KINDS)
def test_no_group_feels_the_weights_or_the_values_of_another(xp, method):
    x = xp([1e30, -1e30, np.inf, 1, 2, 4, 1, 2, 4], "float32")
    weights = xp([1e30, 3e30, 1e30, 1e-30, 1e-30, 2e-30, 1, 1, 2], "float32")
    keywords = {"method": method, "weight_kind": "relative"}
    found = xp.read(
        grouped_quantile(x, 0.4, [0, 0, 0, 1, 1, 1, 2, 2, 2], weights=weights, **keywords)
    )
    alone = reference.quantile([1, 2, 4], 0.4, weights=[1, 1, 2], **keywords)
    assert_same(found[1:], [alone, alone], 1e-4)


def test_a_long_group_loses_no_rank_in_float32(rng):
    """Such a device adds a group's weights one by one."""
    x, weights = np.float32(rng.permutation(200_000)), np.float32(0.1 + rng.random(200_000) / 50)
    device, keywords = array_api_strict.Device("no_float64"), {"weight_kind": "relative"}
    given = [array_api_strict.asarray(each, device=device) for each in (x, weights)]
    found = grouped_quantile(given[0], 0.9, np.zeros(len(x), int), weights=given[1], **keywords)
    assert abs(float(found[0]) - fractile.quantile(x, 0.9, weights=weights, **keywords)) < 0.1


@pytest.mark.parametrize("method", ["linear", "harrell-davis"])
def test_a_label_image(xp, rng, method):
    x, labels = np.float32(rng.normal(size=(4, 3, 5))), rng.integers(-1, 3, (4, 5))
    weights = rng.integers(1, 4, (4, 5))
    flat = x.transpose(0, 2, 1).reshape(20, 3)
    expected = of_groups(
        flat, [0.3, 0.6], labels.ravel(), 3, 0, weights.reshape(20, 1), method=method
    )
    given = xp(x, "float32"), [0.3, 0.6], xp(labels, "int16")
    found = grouped_quantile(*given, axis=(0, -1), weights=weights, method=method)
    assert_same(xp.read(found), expected, 1e-4)
    whole = grouped_quantile(xp(x[:, 0], "float32"), 0.3, labels, axis=None)
    assert_same(xp.read(whole), of_groups(x[:, 0].ravel(), 0.3, labels.ravel(), 3), 1e-6)


def test_weights_of_the_shape_of_the_groups_lie_as_they_do(rng):
    x, ids, weights = rng.normal(size=(6, 6)), np.arange(6) % 2, np.arange(1, 7)
    along_rows = of_groups(x, 0.5, ids, 2, weights=weights[:, None])
    assert_same(grouped_quantile(x, 0.5, ids, weights=weights), along_rows, 1e-15)
    across = grouped_quantile(x, 0.5, ids, weights=weights[None])
    assert_same(across, of_groups(x, 0.5, ids, 2, weights=weights[None]), 1e-15)
    replicates = grouped_quantile(x[0], 0.5, ids, weights=np.stack([weights, weights[::-1]]))
    assert_same(replicates[1], of_groups(x[0], 0.5, ids, 2, weights=weights[::-1]), 1e-15)


@pytest.mark.parametrize("dtype", ["bool", "int8", "uint8", "uint16", "uint32", "uint64", ">i8"])
def test_ids_of_any_integer_dtype(dtype):
    assert grouped_quantile([1, 5, 2], 0.5, np.array([1, 0, 1], dtype)).tolist() == [5, 1.5]


def test_ids_that_are_masked_or_null_are_in_no_group():
    masked = np.ma.array([1, 10**15, 0, 1], mask=[0, 1, 0, 0], dtype=np.uint64)
    for ids in (
        masked,
        pd.array([1, None, 0, 1]),
        [1, -(2**40), 0, 1],
        [1, None, 0, 1],
        np.array([1, -1, 0, 1], object),
    ):
        assert grouped_quantile([1, NAN, 5, 2], 0.5, ids, nan_policy="raise").tolist() == [5, 1.5]


def test_an_empty_group_of_masked_data_is_masked():
    x = np.ma.array([1.0, 2, NAN, 4], mask=[1, 0, 0, 0])
    for weights in (None, [1, 2, 3, 4]):
        found = grouped_quantile(x, 0.5, [0, 1, 2, 2], num_groups=4, weights=weights)
        assert found.mask.tolist() == [True, False, False, True]
        assert_same(found.data[1:3], [2, NAN])


@pytest.mark.parametrize("dtype", ["float16", "bfloat16", "float32", "int8", "uint16", "uint32"])
@pytest.mark.parametrize("method", ["linear", "harrell-davis"])
def test_the_dtype_is_that_of_quantile(xp, dtype, method):
    x = xp([120, 3, 96, 7], dtype)
    found = grouped_quantile(x, 0.5, [0, 1, 0, 1], method=method)
    assert xp.dtype(found) == xp.dtype(fractile.quantile(x, 0.5))
    assert_same(xp.read(found), [108, 5], 1e-3)


@pytest.mark.parametrize("dtype", [np.longdouble, ">f4"])
def test_dtypes_that_the_kernel_does_not_read(dtype):
    x = np.array([1, 8, 2, 4], dtype)
    for keywords in ({}, {"weights": [1, 1, 1, 1]}, {"method": "harrell-davis"}):
        assert_same(grouped_quantile(x, 0.5, [0, 1, 0, 1], **keywords), [1.5, 6], 1e-6)


@pytest.mark.parametrize("keywords", [{}, {"method": "harrell-davis"}], ids=str)
def test_nothing_to_group(xp, keywords):
    def found(shape, ids, p=0.5, **more):
        return xp.read(grouped_quantile(xp(np.ones(shape)), p, ids, **keywords, **more))

    assert found((0,), []).shape == (0,)
    assert_same(found((0, 3), [], [0.1, 0.2], num_groups=2), np.full((2, 2, 3), NAN))
    assert found((2, 3), [-1, -1]).shape == (0, 3)
    assert_same(found((2,), [-1, -1], num_groups=1, weights=[1, 2]), [NAN])
    assert found((2, 0), [0, 1]).shape == (2, 0)
    assert found((2,), [0, 1], []).shape == (0, 2)
    assert found((), 1).tolist()[1] == 1


def test_normalised_weights_are_warned_of_group_by_group():
    x, ids = [1, 2, 3, 4], [0, 0, 1, 1]
    with pytest.warns(UserWarning, match=r"total 0\.5,"):
        grouped_quantile(x, 0.5, ids, weights=[2, 2, 0.25, 0.25])
    assert_same(
        grouped_quantile(x, 0.5, ids, weights=[1.5, 1.5, 1, 0], num_groups=3), [1.5, 3, NAN]
    )


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"groups": [0.0, 1, 0]}, TypeError, "`groups` holds floats.*cast whole ones"),
        ({"groups": ["a", "b", "a"]}, TypeError, "`groups` holds labels.*np.unique"),
        ({"groups": "city"}, TypeError, r"`groups` is the name 'city'.*x\['city'\]"),
        ({"groups": np.zeros(3, "M8[D]")}, TypeError, "`groups` holds dates.*np.unique"),
        ({"groups": [0, 1]}, ValueError, r"`groups` has shape \(2,\).*axis 0.*\(3,\)"),
        ({"groups": np.zeros((3, 2), int)}, ValueError, "`groups` has shape.*axis=None"),
        ({"groups": [0, 1, 2**40]}, ValueError, "id 1099511627776.*return_inverse"),
        ({"groups": np.uint64([0, 1, 2**63])}, ValueError, "id 9223372036854775808.*dense"),
        ({"groups": [0, 1, 10**8], "num_groups": 2}, ValueError, "id 100000000.*dense"),
        ({"num_groups": 1}, ValueError, "id 1, but `num_groups` is 1. Raise that to 2"),
        ({"num_groups": -1}, ValueError, "`num_groups` is -1; pass an integer of at least 0"),
        ({"num_groups": 2.0}, TypeError, "`num_groups` is 2.0; pass an integer"),
        ({"num_groups": 2**40}, ValueError, "`num_groups` is 1099511627776.*at most"),
        ({"p": [[0.5]]}, ValueError, r"`p` has shape \(1, 1\).*1-D"),
        ({"p": 50}, ValueError, "divide by 100"),
        ({"axis": 2}, IndexError, "`axis` 2 is out of range"),
        ({"weights": [1, -1, 1]}, ValueError, "`weights` must be finite and not negative"),
        ({"weights": [1, 1, 1, 1]}, ValueError, "`weights` of shape"),
        ({"x": np.full((3, 2), NAN), "nan_policy": "raise"}, ValueError, "`x` contains NaN"),
    ],
)
def test_bad_input(keywords, error, message):
    with pytest.raises(error, match=message):
        grouped_quantile(**{"x": np.ones((3, 2)), "p": 0.5, "groups": [0, 1, 0]} | keywords)


def test_no_input_is_changed(rng):
    given = rng.normal(size=999), rng.integers(-2, 9, 999), rng.random(999) * 9
    for each in given:
        each.flags.writeable = False
    copies = [each.copy() for each in given]
    grouped_quantile(given[0], 0.5, given[1])
    grouped_quantile(given[0], 0.5, given[1], weights=given[2])
    assert all(map(np.array_equal, given, copies))

"""What counts as a tree, what its leaves may be, and what is refused."""

import collections
import contextlib
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fractile
from tests.support import P, assert_same
from tests.trees.forests import in_place

A, B, C = np.arange(6.0).reshape(2, 3), np.array([9.0, -4]), np.array(2.5)
ALL = np.array([0, 1, 2, 3, 4, 5, 9, -4, 2.5])
Pair = collections.namedtuple("Pair", "first second")


@pytest.fixture(params=[contextlib.nullcontext, in_place], ids=["joined", "in place"])
def each_way(request):
    with request.param():
        yield


def quantile(x, p=P, **keywords):
    return fractile.quantile(x, p, axis=None, **keywords)


@pytest.mark.usefixtures("each_way")
def test_on_every_backend(xp, rng):
    leaves = [rng.normal(size=shape) for shape in [(40, 3), (7,), (), (0, 2), (2, 3, 4)]]
    masks = [np.asarray(rng.random(each.shape) < 0.7) for each in leaves]
    joined, kept = (np.concatenate(each, axis=None) for each in (leaves, masks))
    tree = {"a": xp(leaves[0]), "b": tuple(map(xp, leaves[1:]))}
    found = quantile(tree)
    assert xp.dtype(found) == xp.real
    assert_same(xp.read(found), np.quantile(joined, P), 16 * xp.eps)
    found = fractile.median(tree, axis=None, weights={"b": masks[1:], "a": masks[0]})
    assert_same(xp.read(found), np.median(joined[kept]), 16 * xp.eps)
    found = quantile(tree, weights={"a": 2, "b": [1, 0, 1, np.array([0, 1, 2, 3])]})
    repeats = np.concatenate([[2] * 120, [1] * 7, [0], [0, 1, 2, 3] * 6])
    assert_same(xp.read(found), np.quantile(joined.repeat(repeats), P), 16 * xp.eps)


@pytest.mark.usefixtures("each_way")
@pytest.mark.parametrize(
    "make",
    [
        lambda: [A, B, C],
        lambda: (A, [B, None, ()], {"c": {"d": C}}),
        lambda: iter([A, B, C]),
        lambda: (each for each in [A, iter([B, C])]),
        lambda: {"a": A, "b": B, "c": C}.values(),
        lambda: collections.OrderedDict(a=A, b=Pair(B, 2.5)),
        lambda: collections.deque([2.5, {"a": A}, [9, -4]]),
        lambda: [[0, 1, 2], [3, 4, 5, 9], range(-4, -3), 2.5],
        lambda: map(float, ALL),
        lambda: {"frame": pd.DataFrame(A), "column": pd.Series(B), "number": C},
    ],
)
def test_kinds_of_branch(make):
    assert_same(quantile(make()), np.quantile(ALL, P), 1e-15)


def test_any_depth():
    tree = [A, B]
    for _ in range(3000):
        tree = {"inner": tree}
    assert quantile([tree, C], 0.5) == 2.5


@pytest.mark.parametrize("tree", [{}, [None, {}], iter([]), {"a": np.zeros((0, 2))}])
def test_no_values_give_nan(tree):
    assert np.isnan(fractile.median(tree, axis=None))


@pytest.mark.usefixtures("each_way")
@pytest.mark.parametrize(
    "dtypes",
    [
        ("f2", "f4"),
        ("f2", "f8", "f4"),
        ("i1", "u1"),
        ("i8", "f4"),
        ("i1", "f2"),
        (">f4", "f2"),
        ("g", "f4"),
    ],
)
def test_the_dtype_is_that_of_the_joined_values(dtypes, rng):
    leaves = [(rng.random(5 + n) * 100).astype(each) for n, each in enumerate(dtypes)]
    expected = fractile.quantile(np.concatenate(leaves), P)
    np.testing.assert_array_equal(quantile(leaves), expected, strict=True)


def test_every_float16_is_widened_exactly():
    every = np.arange(2**16, dtype="u2").view("f2")
    numbers = np.sort(every[every == every].astype("f4"))
    p = np.arange(len(numbers)) / (len(numbers) - 1)
    with in_place():
        found = quantile([every, np.zeros(0, "f4")], p, method="nearest", nan_policy="omit")
    np.testing.assert_array_equal(found, numbers)


@pytest.mark.usefixtures("each_way")
def test_missing_values():
    tree = [np.ma.array(A, mask=A > 2), np.array([np.nan, 7])]
    assert np.isnan(quantile(tree, 0.5))
    assert quantile(tree, 0.5, nan_policy="omit") == 1.5
    assert quantile(tree, 1, weights=[True, [False, True]]) == 7
    assert quantile(tree, 0.5, weights=[False, False]) is np.ma.masked
    with pytest.raises(ValueError, match="NaN"):
        quantile(tree, nan_policy="raise")


@pytest.mark.usefixtures("each_way")
def test_units_times_nulls_and_labels():
    units = pytest.importorskip("pint").UnitRegistry()
    assert quantile({"a": A * units.km, "b": B * units.m}, 1) == 5 * units.km
    days = np.array(["2020-01-01", "2020-01-03"], "M8[D]")
    assert quantile([days, np.array(["2020-01-02T06"], "M8[h]")], 0.5) == np.datetime64(
        "2020-01-02T06"
    )
    with_null = [pd.array([1, None, 3], "Int64"), np.array([8])]
    assert np.isnan(quantile(with_null, 0.5))
    assert quantile(with_null, 0.5, nan_policy="omit") == 3
    column, weights = pd.Series([1.0, 2], ["a", "b"]), pd.Series([True, False], ["b", "a"])
    assert quantile({"x": column, "y": C}, 0, weights={"x": weights, "y": True}) == 2


def test_dask_leaves_stay_lazy():
    da = pytest.importorskip("dask.array")
    found = quantile({"a": da.from_array(A, 2), "b": [da.from_array(B, 1), C]})
    assert isinstance(found, da.Array)
    assert_same(found.compute(), np.quantile(ALL, P), 1e-15)


@pytest.mark.usefixtures("each_way")
def test_rows_of_one_shape_are_still_one_array():
    rows = [np.array([1.0, 2]), np.array([30.0, 40])]
    assert quantile(rows, 0.5, keepdims=True).shape == (1, 1)
    assert quantile(rows, 1, weights=[1, 0]) == 30
    assert quantile(rows, 1, weights=np.array([[1], [0]])) == 2
    assert quantile([*rows, rows[0]], 1, weights=[1, 0, 1]) == 2  # which can only be one a leaf
    assert np.isnan(quantile([np.array(1.0), None], 0.5))
    assert np.isnan(quantile([rows[0], [None, None]], 0.5))
    assert quantile([rows[0], rows[0] > 1], 0) == 0
    assert quantile(dict(enumerate(rows)), 0.5, keepdims=True).shape == (1,)


def itself():
    tree = {"a": A}
    tree["b"] = [tree]
    return tree


@pytest.mark.parametrize(
    ("error", "message", "tree", "weights"),
    [
        (TypeError, r"`x\['b'\]\[0\]` holds itself", itself(), None),
        (TypeError, r"`x\['b'\]`.*dtype bool", {"a": A, "b": A > 1}, None),
        (TypeError, r"`x\[1\]\['name'\]`", [A, {"name": "text"}], None),
        (TypeError, "mixes numbers, durations", [A, np.array([1], "m8[s]")], None),
        (ValueError, "only one of them has the key 'b'", {"a": A, "b": B}, {"a": 1}),
        (ValueError, "it has 2 items, and the weights 3", [A, B], [1, 1, 1]),
        (ValueError, "the weights there have type ndarray", [A, B], np.ones(8)),
        (ValueError, r"`x\[1\]` has shape \(2,\).*\(3,\)", [A, B], [1, np.ones(3)]),
        (ValueError, r"`weights` of `x\[1\]` are None", [A, B], [1, None]),
        (ValueError, "not negative", [A, B], [1, -1]),
    ],
)
def test_refusals(error, message, tree, weights):
    with pytest.raises(error, match=message):
        quantile(tree, weights=weights)


def test_a_tree_needs_axis_none():
    for tree in [A, B], {"a": A}, iter([A]):
        with pytest.raises((TypeError, ValueError), match="axis=None"):
            fractile.median(tree)


@pytest.mark.parametrize("dtypes", [("f4",), ("f2", "f4"), ("i2",)])
@pytest.mark.parametrize("keywords", [{}, {"nan_policy": "omit"}, {"weights": ...}])
def test_large_leaves_are_not_copied(dtypes, keywords, rng):
    leaves = [
        (rng.random((500, 1000), "f4") * 999).astype(dtypes[n % len(dtypes)]) for n in range(8)
    ]
    leaves += [leaves[0].T, leaves[1][:, :600], leaves[2].reshape(50, 10, 1000)[:, ::2]]
    if "weights" in keywords:
        keywords = {"weights": [np.ascontiguousarray(each > 5) for each in leaves]}
    before = [each.copy() for each in leaves]
    tracemalloc.start()
    quantile(leaves, [0.1, 0.5], **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * sum(each.nbytes for each in leaves)
    assert all(map(np.array_equal, leaves, before))

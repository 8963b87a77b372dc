"""The same values give the plain array's answer in every function, however they are held.

That is in any container, cut into any batches, with labels in any order and with junk where
entries are gone. The only other outcome is a refusal that the manual announces.
"""

import re
import zlib

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

import fractile
from fractile import stream
from fractile.compat import numpy as like_numpy
from tests.containers.functions import EVERY_CALL, Call
from tests.containers.holders import HOLDERS, Piece
from tests.support import assert_same

pytestmark = [
    pytest.mark.filterwarnings("ignore:The PyTorch API of .* prototype"),
    pytest.mark.filterwarnings("ignore:All-NaN slice"),
]
DTYPES = ["f4", "f8", "i2", "i8", "m8[ms]", "M8[ns]"]
START = np.datetime64("2026-03-28T00:00:00.000000001")
REFUSALS = "variance of|does not take Dask|is a Dask array|`batch` holds (dates|durations)"
SPOILED_BY_NULLS = {
    "quantile, propagating": Call(lambda x, axis, _: fractile.quantile(x, [0.1, 1], axis=(axis,))),
    "cdf, propagating": Call(
        lambda x, axis, at: fractile.estimated_cdf(x, at(3000), axis=axis), "numbers"
    ),
    "winsorize, propagating": Call(lambda x, axis, _: fractile.winsorize(x, 0.2, axis=axis)),
    "trim_mean, propagating": Call(lambda x, axis, _: fractile.trim_mean(x, 0.2, axis=axis)),
    "numpy.quantile": Call(lambda x, axis, _: like_numpy.quantile(x, 0.3, axis, method="lower")),
    "numpy.nanquantile, picking": Call(
        lambda x, axis, _: like_numpy.nanquantile(x, 0.3, axis, method="lower")
    ),
}


class Draw:
    """A matrix of whole numbers, which every dtype holds."""

    def __init__(self, holder, dtype, *words):
        self.rng = rng = np.random.default_rng(zlib.crc32(" ".join([dtype, *words]).encode()))
        self.holder, self.dtype = holder, np.dtype(dtype)
        shape = rng.integers(9, 14), 4
        self.numbers = rng.integers(0, 36, shape) * 250.0
        gone = rng.random(shape) < rng.permutation([0, 0.15, 0.3, rng.choice([0.2, 1])])
        gone[0] &= gone[1] & gone.all(axis=0)
        junk = rng.integers(0, 256, (*shape, self.dtype.itemsize), np.uint8).view(dtype)[..., 0]
        values = np.where(gone, junk, self.at(self.numbers))
        self.piece = Piece(values, gone, rng.permutation(shape[0]) * 0.1, list("dbca"))
        self.plain = (
            np.ma.MaskedArray(self.numbers, gone)
            if holder.masks
            else np.where(gone, np.nan, self.numbers)
        )

    def at(self, numbers):
        found = np.asarray(numbers).astype(np.int64).astype(self.dtype.str.replace("M", "m"))
        return (START + found if self.dtype.kind == "M" else found)[()]

    def as_numbers(self, result, gives):
        """With NaN for what is missing."""
        if isinstance(result, tuple | list):
            return np.stack([self.as_numbers(each, gives) for each in result])
        if torch.masked.is_masked_tensor(result):
            result = result.to_tensor(0 if gives == "ranks" else torch.nan)
        result = np.ma.asanyarray(result.compute() if hasattr(result, "dask") else result)
        values = np.asarray(result.data)
        if values.dtype.kind in "mM":
            values = values - START if values.dtype.kind == "M" else values
            values = values / np.ones((), self.dtype.str.replace("M", "m"))
        return np.where(np.ma.getmaskarray(result), np.nan, values.astype(float))

    def check(self, ours, plain, gives="values"):
        """Whether `ours` gave an answer."""
        try:
            found = self.as_numbers(ours(), gives)
        except TypeError as error:
            if not re.search(REFUSALS, str(error)):
                raise
            return False
        expected = self.as_numbers(plain(), gives)
        rounding = np.nanmax(np.abs(expected), initial=1) * (2e-5 if self.dtype == "f4" else 1e-12)
        in_ticks = self.dtype.kind in "mM" and gives not in ("numbers", "ranks")
        assert_same(found, expected, rounding + 0.5 * in_ticks)
        return True

    def shuffled(self, labelled, *axes):
        """A companion of pandas or xarray, with its labels in another order."""
        for axis in axes:
            places = self.rng.permutation(labelled.shape[axis])
            labelled = (
                labelled.take(places, axis)
                if hasattr(labelled, "iloc")
                else labelled.isel({labelled.dims[axis]: places})
            )
        return labelled


def _cases():
    return [
        pytest.param(name, dtype, id=f"{name}-{dtype}")
        for name, holder in HOLDERS.items()
        for dtype in DTYPES
        if np.dtype(dtype).kind in holder.kinds
    ]


each_holder = pytest.mark.parametrize(("name", "dtype"), _cases())


@each_holder
def test_every_function(name, dtype):
    answers = 0
    for function, call in (EVERY_CALL | SPOILED_BY_NULLS).items():
        draw = Draw(HOLDERS[name], dtype, name, function)
        x, gives = draw.holder.hold(draw.piece), "ranks" if "rank" in function else call.gives
        print(function)
        answers += draw.check(
            lambda: call.run(x, 0, draw.at),  # noqa: B023
            lambda: call.run(draw.plain, 0, float),  # noqa: B023
            gives,
        )
    assert answers >= (15 if name == "masked chunks" else len(EVERY_CALL))


@each_holder
def test_what_is_gone_changes_no_dtype(name, dtype):
    draw = Draw(HOLDERS[name], dtype, name)
    x = draw.holder.hold(draw.piece)
    whole = draw.holder.hold(
        draw.piece._replace(values=draw.at(draw.numbers), gone=draw.piece.gone & False)
    )
    for call in (EVERY_CALL["winsorize"], SPOILED_BY_NULLS["numpy.quantile"], EVERY_CALL["median"]):
        found, expected = (call.run(each, 0, None).dtype for each in (x, whole))
        assert found == expected or not draw.holder.keeps_dtype


@each_holder
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_any_batches(name, dtype, nan_policy):
    draw = Draw(HOLDERS[name], dtype, name, nan_policy)
    rng, holder, length = draw.rng, draw.holder, len(draw.numbers)
    cuts = np.split(
        rng.permutation(length),
        np.sort(rng.choice(range(3, length - 2, 3), 2, False)) if length > 9 else [4],
    )
    orders = [rng.permutation(4) if holder.names_columns and i else np.arange(4) for i in range(3)]
    batches = [holder.hold(draw.piece.part(*each)) for each in zip(cuts, orders, strict=False)]

    def summarised():
        first, second = (stream.Summary(0, nan_policy, bins=64) for _ in range(2))
        for number, batch in enumerate(batches):
            (second if number == 1 else first).update(batch)
        first.merge(second)
        return first.quantile(0), first.quantile(1)

    def plain(p):
        return fractile.quantile(draw.plain, p, axis=(0,), nan_policy=nan_policy)

    exact = draw.check(
        lambda: stream.quantile(batches, [0.3, 1], nan_policy=nan_policy), lambda: plain([0.3, 1])
    )
    assert exact or name == "masked chunks"
    assert draw.check(summarised, lambda: plain([0, 1])) == (exact and draw.dtype.kind in "fi")


@pytest.mark.parametrize("companions", ["pandas", "xarray"])
@pytest.mark.parametrize("dtype", ["f8", "i8", "M8[ns]"])
@pytest.mark.parametrize("name", [name for name, each in HOLDERS.items() if each.names_columns])
def test_companions_with_labels_in_any_order(name, dtype, companions):
    dtype = "f4" if np.dtype(dtype).kind not in HOLDERS[name].kinds else dtype
    draw = Draw(HOLDERS[name], dtype, name, companions)
    x, (_, _, rows, columns), rng = draw.holder.hold(draw.piece), draw.piece, draw.rng
    has_rows = name.startswith(("pandas", "dask", "xarray"))

    def labelled(array, rows=None):
        if companions == "pandas":
            return draw.shuffled(pd.DataFrame(array, rows, columns), 1, *[0] * (rows is not None))
        coords = {"site": columns} | ({} if rows is None else {"time": rows.astype("f4")})
        found = xr.DataArray(array, coords, ("time", "site"))
        found = draw.shuffled(found, 1, *[0] * (rows is not None))
        return found.T if name == "xarray" else found

    weights, p = rng.integers(0, 4, draw.numbers.shape), rng.random((2, 4))
    points, low = rng.integers(0, 9000, (2, 4)), rng.integers(0, 3000, (1, 4))
    given = labelled(weights, rows if has_rows else None)
    for function, ours, plain, gives in [
        (fractile.quantile, labelled(p), p, "values"),
        (fractile.estimated_cdf, labelled(draw.at(points)), points, "numbers"),
        (fractile.trim_mean, 0.1, 0.1, "values"),
    ]:
        assert draw.check(
            lambda: function(x, ours, weights=given, nan_policy="omit"),  # noqa: B023
            lambda: function(draw.plain, plain, weights=weights, nan_policy="omit"),  # noqa: B023
            gives,
        )
    assert draw.check(
        lambda: fractile.mquantiles(x, axis=0, limit=(labelled(draw.at(low)), None)),
        lambda: fractile.mquantiles(draw.plain, axis=0, limit=(low, None)),
    )

"""`stream.quantile`. tests/differential has its comparison with the sort path."""

import tracemalloc

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader, TensorDataset

import fractile
from fractile import stream
from tests.support import KINDS, P, assert_same


@pytest.mark.parametrize("method", KINDS)
def test_on_every_backend(xp, rng, method):
    x = rng.normal(size=(90, 3))
    batches = [xp(each, "float32") for each in np.split(x, [0, 1, 40])]
    found = stream.quantile(batches, P, method=method)
    expected = fractile.quantile(x.astype("f4"), P, method=method, axis=(0,))
    assert (type(found), xp.dtype(found)) == (type(batches[0]), "float32")
    assert_same(xp.read(found), expected)


@pytest.mark.parametrize(("dtype", "passes"), [("u1", 1), ("f2", 2), ("f4", 2), ("f8", 4)])
def test_the_number_of_passes(dtype, passes, rng):
    x, started = (rng.random(1000) * 200).astype(dtype), []
    found = stream.quantile(lambda: started.append(1) or iter(np.split(x, 4)), P, method="lower")
    assert_same(found, np.quantile(x, P, method="lower"))
    assert len(started) <= passes


@pytest.mark.parametrize("spread", [1, 1e-4, 0], ids=["wide", "narrow", "constant"])
def test_memory_does_not_grow_with_the_batches(spread):
    def peak(count):
        def batches():
            rng = np.random.default_rng(0)
            return (rng.standard_normal(2**18, "f4") * np.float32(spread) + 1 for _ in range(count))

        tracemalloc.start()
        try:
            stream.quantile(batches, [0.01, 0.5])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(64) < 1.2 * peak(16)


def test_a_data_loader_that_shuffles(capsys):
    x = torch.randn(100, 3, generator=torch.Generator().manual_seed(0)).bfloat16()
    for dataset in (x, TensorDataset(x)):
        found = stream.quantile(DataLoader(dataset, 16, shuffle=True), P, axis=None, progress=True)
        assert torch.equal(found, fractile.quantile(x, P, axis=None))
    assert "pass 1" in capsys.readouterr().err
    with pytest.raises(TypeError, match="Pick one"):
        stream.quantile(DataLoader(TensorDataset(x, x), 16), P)


def test_masked_batches():
    batches = [np.ma.masked_less([[1.0, -1], [-1, -1]], 0), np.array([[3.0, np.nan]])]
    assert stream.quantile(batches, 0.5, nan_policy="omit").tolist() == [2, None]


def test_data_that_changes_between_passes(rng):
    with pytest.raises(ValueError, match=r"differ between two passes.*augmentation"):
        stream.quantile(lambda: [rng.normal(size=1000).astype("f4")], 0.5)
    spent = iter([np.ones(3)])
    with pytest.raises(ValueError, match="differ between two passes"):
        stream.quantile(lambda: spent, 0.5)


@pytest.mark.parametrize(
    ("error", "message", "batches", "keywords"),
    [
        (TypeError, "only once.*`Summary`", iter([[1.0]]), {}),
        (TypeError, "pass a list", 3, {}),
        (ValueError, "is empty", [], {}),
        (ValueError, "channels", [np.ones((2, 2)), np.ones((2, 3))], {}),
        (TypeError, "dtype float64", [np.ones(2, "f4"), np.ones(2)], {}),
        (ValueError, "contains NaN", [[1.0], [np.nan]], {"nan_policy": "raise"}),
        (ValueError, "divide by 100", [[1.0]], {"p": 50}),
        (ValueError, "1-D", [[1.0]], {"p": [[0.5]]}),
    ],
)
def test_errors(error, message, batches, keywords):
    with pytest.raises(error, match=message):
        stream.quantile(batches, **{"p": 0.5} | keywords)

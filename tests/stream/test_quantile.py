"""`stream.quantile`. tests/differential has its comparison with the sort path."""

import itertools
import tracemalloc

import jax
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
        (TypeError, "torch can't join", [torch.ones(2).int(), torch.ones(2).to(torch.uint32)], {}),
        (ValueError, "contains NaN", [[1.0], [np.nan]], {"nan_policy": "raise"}),
        (ValueError, "divide by 100", [[1.0]], {"p": 50}),
        (ValueError, "1-D", [[1.0]], {"p": [[0.5]]}),
    ],
)
def test_errors(error, message, batches, keywords):
    with pytest.raises(error, match=message):
        stream.quantile(batches, **{"p": 0.5} | keywords)


@pytest.mark.parametrize(
    "dtypes",
    [
        (torch.bfloat16, torch.float32, torch.float16),
        (torch.float32, torch.float64),
        (torch.int8, torch.int64, torch.float32),
        (torch.float16, torch.int32),
        (torch.float16, torch.int32, torch.float32),
    ],
)
def test_later_batches_may_be_wider(dtypes, rng):
    sizes = {torch.int8: 100, torch.float16: 3000}
    batches = [torch.tensor(rng.random(50) * sizes.get(each, 5000)).to(each) for each in dtypes]
    found = stream.quantile(batches, [0.1, 0.5, 0.93])
    torch.testing.assert_close(
        found, fractile.quantile(torch.cat(batches), [0.1, 0.5, 0.93]), rtol=0, atol=0
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
@pytest.mark.parametrize(
    "trace",
    [
        lambda f: jax.jit(f)(np.ones(3)),
        lambda f: jax.grad(f)(np.ones(3)),
        lambda f: jax.jit(lambda p: stream.quantile([np.ones(3)], p))(0.5),
        lambda f: torch.vmap(f)(torch.ones(2, 3)),
        lambda f: torch.func.grad(f)(torch.ones(3)),
        lambda f: torch.compile(f, fullgraph=True, backend="eager")(torch.ones(3)),
        torch.fx.symbolic_trace,
    ],
)
def test_under_tracing_it_points_to_trees(trace):
    with pytest.raises((TypeError, RuntimeError), match=r"as a tree to `fractile\.quantile`"):
        trace(lambda x: stream.quantile([x, x], 0.5))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_many_p_need_less_memory_than_the_data(dtype):
    def batches():
        return (np.random.default_rng(i).standard_normal(100_000, dtype) for i in range(30))

    tracemalloc.start()
    stream.quantile(batches, np.arange(1, 1000) / 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6 * np.dtype(dtype).itemsize


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore:`torch.jit.trace")
def test_constant_batches_may_be_read_in_a_trace():
    array, tensor = jax.numpy.arange(5.0), torch.arange(5.0)
    assert jax.jit(lambda y: y * stream.quantile([array], 0.5))(3) == 6
    assert torch.jit.trace(lambda y: y * stream.quantile([tensor], 0.5), -tensor)(tensor)[3] == 6


def test_the_dtype_does_not_depend_on_the_order():
    for dtypes in ("i1", "u1", "f2"), ("i2", "u2", "f4"):
        for batches in itertools.permutations([np.array([1, 2.1]).astype(a) for a in dtypes]):
            expected = fractile.quantile(np.concatenate(batches), 0.9)
            np.testing.assert_array_equal(stream.quantile(batches, 0.9), expected, strict=True)
    assert stream.quantile([jax.numpy.ones(1), np.array([0.1])], 0) == np.float32(0.1)
    with pytest.raises(TypeError, match="int32 and int64"):
        stream.quantile([jax.numpy.arange(2), np.array([2**40])], 0)

"""Plain `torch.compile` takes all that an eager call takes, and refuses what it refuses."""

import subprocess
import sys
import warnings
from decimal import Decimal
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import torch

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS
VALUES = [4.0, 1, 7, 3, 9]
X = torch.tensor(VALUES)


def quietly(make):
    """PyTorch warns that some kinds of tensor are prototypes, or on their way out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return make()


def library(name):
    return pytest.importorskip(name)


# Each holds 4, 1, 7, 3 and 9, and perhaps something that is left out.
HOLDERS = {
    "array": lambda: np.array(VALUES),
    "big-endian": lambda: np.array(VALUES, ">f8"),
    "long double": lambda: np.array(VALUES, np.longdouble),
    "reversed": lambda: np.array(VALUES)[::-1],
    "read-only": lambda: np.broadcast_to(VALUES, 5),
    "objects": lambda: np.array([Decimal(4), 1, 7.0, 3, 9]),
    "masked array": lambda: np.ma.masked_less([*VALUES, -1], 0),
    "list": lambda: VALUES,
    "long list": lambda: VALUES * 301,
    "list with None": lambda: [*VALUES, None],
    "NumPy scalars": lambda: [np.float32(4), 1, np.int8(7), 3.0, 9],
    "tensors and None": lambda: [*X, None],
    "range": lambda: range(9),
    "pandas": lambda: pd.Series([*VALUES, None], dtype="Int64"),
    "polars": lambda: library("polars").Series([4, 1, 7, 3, 9, None]),
    "arrow": lambda: library("pyarrow").array([4, 1, 7, 3, 9, None]),
    "xarray": lambda: library("xarray").DataArray(VALUES),
    "jax": lambda: library("jax.numpy").asarray(VALUES),
    "masked tensor": lambda: torch.masked.masked_tensor(
        torch.tensor([*VALUES, -1]), torch.arange(6) < 5
    ),
    "quantized": lambda: torch.quantize_per_tensor(X, 0.5, 0, torch.qint8),
    "jagged": lambda: torch.nested.nested_tensor_from_jagged(X, torch.tensor([0, 2, 5])),
    "parameter": lambda: torch.nn.Parameter(X),
}


def middle(x):
    return fractile.median(x, axis=None, nan_policy="omit")


@pytest.mark.parametrize("kind", HOLDERS)
@pytest.mark.parametrize("way", ["argument", "closure", "directly"])
def test_any_holder_of_values(kind, way):
    x = quietly(HOLDERS[kind])
    if way == "directly":
        found = compiled(fractile.median)(x, axis=None, nan_policy="omit")
    else:
        found = compiled(middle)(x) if way == "argument" else compiled(lambda: middle(x))()
    assert found == 4
    assert type(found) is type(middle(x))
    assert found.dtype == middle(x).dtype


@pytest.mark.parametrize("kind", ["array", "big-endian", "read-only", "objects", "pandas", "list"])
def test_any_holder_of_weights(kind):
    weights, x = HOLDERS[kind]()[:5], torch.arange(5.0)
    found = compiled(lambda x, w: fractile.median(x * 2, weights=w) + 1)(x, weights)
    assert found == np.median(np.repeat([0, 2, 4, 6, 8], [4, 1, 7, 3, 9])) + 1


def test_times_units_and_names_come_back():
    days = np.array([4, 1, 7], "datetime64[D]")
    assert compiled(middle)(days) == days[0]
    assert compiled(middle)(days - days[1]) == np.timedelta64(3, "D")
    for metre in (library("astropy.units").m, library("pint").Quantity(1, "m")):
        assert compiled(middle)(np.array(VALUES) * metre) == 4 * metre
    named = library("xarray").DataArray([VALUES], dims=("place", "time"))
    assert compiled(lambda x: fractile.median(x, axis="time"))(named).equals(named.median("time"))


def test_numpy_data_keeps_its_masked_results():
    found = compiled(lambda x: mstats.trima(x, (2, 8)))(np.array(VALUES))
    assert found.tolist() == [4, None, 7, 3, None]


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # which the compiler looks at
def test_jagged_rows_and_their_gradient():
    x = torch.arange(9.0, requires_grad=True)
    rows = torch.nested.nested_tensor_from_jagged(x, torch.tensor([0, 3, 5, 9]))
    found = compiled(lambda rows: fractile.median(rows * 2, axis=1))(rows)
    assert found.tolist() == [2, 7, 13]
    assert torch.autograd.grad(found.sum(), x)[0].tolist() == [0, 2, 0, 1, 1, 0, 1, 1, 0]


def test_a_function_that_the_compiler_gives_up_on():
    def in_a_loop(holders):
        found = []
        for each in holders:
            torch._dynamo.graph_break()
            found.append(middle(each))
        return found

    holders = [quietly(make) for make in HOLDERS.values()]
    assert compiled(in_a_loop)(holders) == [4] * len(holders)


BAD_CALLS = {
    "p": (ValueError, lambda x: fractile.quantile(x, 25)),
    "method": (ValueError, lambda x: fractile.quantile(x, 0.5, method="cubic")),
    "axis": (IndexError, lambda x: fractile.median(x, axis=3)),
    "keyword": (TypeError, lambda x: fractile.median(x, dim=0)),
    "no data": (TypeError, lambda x: fractile.median(weights=x)),
    "shapes": (ValueError, lambda x: fractile.median(x, weights=x[1:])),
    "weights": (ValueError, lambda x: fractile.median(x, weights=[1, 1, -1, 1, 1])),
    "limits": (ValueError, lambda x: fractile.winsorize(x, (0.7, 0.6))),
    "complex": (TypeError, lambda x: fractile.median(x * 1j)),
    "strings": (TypeError, lambda x: fractile.median(["a", "b"])),
    "ragged": (ValueError, lambda x: fractile.median([x, x[1:]])),
    "NaN": (ValueError, lambda x: fractile.median(x * torch.nan, nan_policy="raise")),
    "two libraries": (TypeError, lambda x: fractile.quantile(np.arange(3.0), x / 10)),
    "NumPy's values": (ValueError, lambda x: fractile.quantile(np.arange(3.0), np.array([25.0]))),
    "as torch": (RuntimeError, lambda x: like_torch.quantile(x, 2.0)),
    "as NumPy": (ValueError, lambda x: like_numpy.percentile(x, 101)),
    "bins": (ValueError, lambda x: stream.Summary(bins=3).update(x)),
    "options": (ValueError, lambda x: fractile.options(threads=0).__enter__()),
}


@pytest.mark.parametrize("name", BAD_CALLS)
def test_bad_input_raises_the_eager_error(name):
    kind, call = BAD_CALLS[name]
    with pytest.raises(kind) as eager:
        call(X)
    with pytest.raises(kind) as found:
        compiled(call)(X)
    assert (found.type, str(found.value)) == (eager.type, str(eager.value))


def test_a_sparse_tensor_is_refused_as_in_eager():
    with pytest.raises(TypeError, match="call `to_dense`"):
        compiled(middle)(X.to_sparse())


def test_an_error_can_be_caught_inside_the_function():
    def or_zero(x):
        try:
            return fractile.median(x, nan_policy="raise")
        except ValueError:
            return x.new_zeros(())

    run = compiled(or_zero)
    assert [run(X), run(X * torch.nan)] == [4, 0]


def test_a_whole_graph_says_why_it_can_not_be_made():
    with pytest.raises(RuntimeError, match="has no values yet"):
        compiled(lambda x: fractile.median(x, nan_policy="raise"), fullgraph=True)(X)


def test_options_inside_the_function():
    def call(x):
        with fractile.options(accelerate=False, threads=1):
            return fractile.median(x * 2) + 1

    assert compiled(call)(X) == 9


@pytest.mark.parametrize("kind", ["parameter", "array", "big-endian", "list", "xarray"])
def test_summaries_and_streams(kind):
    def call(x):
        summary = stream.Summary().update(x).merge(stream.Summary().update(x))
        summary = stream.Summary.from_state_dict(summary.state_dict())
        exact = stream.quantile(lambda: [x, x], 0.5)
        return summary.count, summary.min, summary.max, exact, summary.bounds(0.5)

    *found, (low, high) = compiled(call, "eager")(HOLDERS[kind]())
    assert found == [10, 1, 9, 4]
    assert 3.99 < low <= 4 <= high < 4.01


def test_a_keras_variable_keeps_its_gradient(tmp_path, monkeypatch):
    """In a process of its own, since Keras picks its backend once."""
    if not find_spec("keras"):
        pytest.skip("Keras is not installed")
    monkeypatch.setenv("KERAS_BACKEND", "torch")
    monkeypatch.setenv("KERAS_HOME", str(tmp_path))
    script = """
import keras, torch, fractile
w = keras.Variable([4.0, 1, 7])
median = torch.compile(lambda w: fractile.median(w) * 2, backend="aot_eager")(w)
print(median.item(), torch.autograd.grad(median, w.value)[0].tolist())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "8.0 [2.0, 0.0, 0.0]\n", done.stderr


def test_numpy_values_in_sequences_of_any_kind():
    low, doubled = np.float64(0.4), np.arange(5, dtype="f4") * 2

    def calls(x):
        limited = fractile.mquantiles(x, limit=(low, None))
        return limited, mstats.tmean(x, (low, x.max())), fractile.median([x, doubled])

    torch._dynamo.reset()
    x = torch.arange(5.0)
    torch.testing.assert_close(
        torch.compile(calls, backend="aot_eager", fullgraph=True)(x), calls(x)
    )


def test_a_numpy_scalar_made_while_compiling():
    torch._dynamo.reset()
    compiled = torch.compile(
        lambda x: fractile.mquantiles(x, 0.25, 1 / np.sqrt(4.0), 0.5), backend="aot_eager"
    )
    assert compiled(torch.arange(4.0)) == 0.5


def test_a_summary_of_numpy_meets_a_tensor():
    torch._dynamo.reset()
    summary = stream.Summary(bins=64).update(np.arange(3, dtype="f4"))
    compiled = torch.compile(lambda x: summary.update(x).count, backend="aot_eager")
    assert compiled(torch.arange(5.0)) == 8

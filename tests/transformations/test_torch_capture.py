"""A captured program does not depend on the example that it was captured with."""

import io

import numpy as np
import onnxruntime
import pytest
import torch
from torch.fx.experimental.proxy_tensor import make_fx

import fractile
from fractile import mstats
from fractile.compat import numpy as like_numpy
from tests.support import assert_same
from tests.transformations.calls import CAPTURED, inputs, of_rows
from tests.transformations.compiling import COMPILER_WARNINGS

# PyTorch warns that these tracers are old, and of each length or constant that they meet.
pytestmark = [
    *COMPILER_WARNINGS,
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning"),
]


class Wrapped(torch.nn.Module):
    def __init__(self, call):
        super().__init__()
        self.call = call

    def forward(self, x, weights):
        return self.call(x, weights)


def example(shape):
    return torch.ones(shape, dtype=torch.float64), torch.full(shape, 2.5, dtype=torch.float64)


def other(variant, shape=(3, 12)):
    x, _, weights = map(torch.from_numpy, inputs(variant or "plain", shape))
    return x, weights


@pytest.mark.parametrize(("name", "variant"), CAPTURED)
@pytest.mark.parametrize("shape", [(1, 12), (3, 1), (1, 1)], ids=str)
def test_jit_trace_with_an_axis_of_length_one(name, variant, shape):
    call, arrays = of_rows(name, variant), other(variant)
    traced = torch.jit.trace(Wrapped(call), example(shape), check_trace=False)
    assert_same(traced(*arrays), call(*arrays), atol=1e-12)


@pytest.mark.filterwarnings("ignore:Constant folding:UserWarning")
@pytest.mark.parametrize("name", ["linear", "inverted_cdf", "winsorize"])
@pytest.mark.parametrize("variant", ["plain", "omit"])
@pytest.mark.parametrize("shape", [(1, 12), (3, 1)], ids=str)
def test_traced_onnx_with_an_axis_of_length_one(name, variant, shape):
    call, (x, weights), file = of_rows(name, variant), other(variant), io.BytesIO()
    keywords = {"input_names": ["x"], "dynamic_axes": {"x": {0: "batch", 1: "length"}}}
    torch.onnx.export(Wrapped(call), example(shape), file, dynamo=False, **keywords)
    (found,) = onnxruntime.InferenceSession(file.getvalue()).run(None, {"x": x.numpy()})
    assert_same(found, call(x, weights), atol=1e-12)


@pytest.mark.parametrize(("name", "variant"), CAPTURED)
@pytest.mark.parametrize("tracer", ["pre-dispatch", "symbolic"])
def test_fx_graphs(name, variant, tracer):
    call, arrays = of_rows(name, variant), other(variant)
    if tracer == "symbolic":
        graph = torch.fx.symbolic_trace(Wrapped(call))
    else:
        graph = make_fx(Wrapped(call), pre_dispatch=True)(*example((3, 12)))
    assert_same(graph(*arrays), call(*arrays), atol=1e-12)


def test_symbolic_trace_keeps_the_precision_of_a_numpy_p():
    def call(x, _):
        return fractile.quantile(x, np.float32([0.07]), method="inverted_cdf")

    assert torch.fx.symbolic_trace(Wrapped(call))(torch.arange(1.0, 101), None) == 7


P = np.array([0.1, 0.7])


@pytest.mark.parametrize(
    "call",
    [
        lambda x: fractile.quantile(x, P, axis=-1),
        lambda x: fractile.quantile(x, p=P, axis=-1, weights=np.arange(5)),
        lambda x: fractile.estimated_cdf(x, P, axis=-1),
        lambda x: fractile.mquantiles(x, P, limit=P * 10),
        lambda x: like_numpy.percentile(x, P * 100),
        lambda x: x.sum() * torch.as_tensor(fractile.quantile(np.arange(4), P)),
    ],
)
def test_compiling_keeps_the_dtype_rules_of_numpy_arguments(call):
    x = torch.arange(15.0).reshape(3, 5)
    torch._dynamo.reset()
    torch.testing.assert_close(torch.compile(call, backend="aot_eager", fullgraph=True)(x), call(x))


@pytest.mark.parametrize(
    "call",
    [mstats.rankdata, lambda x: fractile.estimated_cdf(x, x, weights=x)],
    ids=["ranks", "cdf"],
)
def test_dynamic_shapes_need_no_table_of_values_by_values(call):
    graph = make_fx(lambda x: call(x), tracing_mode="symbolic")(torch.rand(20))
    x = torch.rand(60_000, generator=torch.manual_seed(0))
    with torch.profiler.profile(profile_memory=True) as profile:
        found = graph(x)
    assert max(event.self_cpu_memory_usage for event in profile.events()) < 20 * x.nbytes
    assert_same(found, call(x), atol=1e-6)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_a_trace_of_harrell_davis_on_one_slice():
    def smooth(x):
        return fractile.quantile(x, 0.5, method="harrell-davis")

    found = torch.jit.trace(smooth, torch.arange(8.0))(torch.arange(1000.0))
    assert found.item() == pytest.approx(499.5, abs=0.02)

import os
import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
import torch
from torch._dynamo.testing import AotEagerAndRecordGraphs, CompileCounterWithBackend
from torch._dynamo.utils import counters
from torch.utils._python_dispatch import TorchDispatchMode

import fractile
from tests.support import CONTINUOUS, KINDS, assert_same, needs
from tests.transformations.calls import EVERY, TYPICAL, inputs, make
from tests.transformations.compiling import COMPILER_WARNINGS

pytestmark = COMPILER_WARNINGS


def tensors(variant, *args, **keywords):
    return [torch.from_numpy(array) for array in inputs(variant, *args, **keywords)]


def close(actual, expected):
    assert actual.dtype == expected.dtype
    assert_same(
        actual.detach(), expected.detach(), 1e-12 if actual.dtype == torch.float64 else 1e-5
    )


class Wrapped(torch.nn.Module):
    def __init__(self, call):
        super().__init__()
        self.call = call

    def forward(self, x, p, weights):
        return self.call(x, p, weights)


@pytest.fixture(autouse=True)
def _fresh_compiler():
    yield
    torch._dynamo.reset()


@pytest.mark.parametrize(("name", "variant"), EVERY)
@pytest.mark.parametrize("accelerate", [True, False])
def test_gradients_match_finite_differences(name, variant, accelerate):
    call = make(name, variant)
    arrays = [t.requires_grad_(t.is_floating_point()) for t in tensors(variant)]

    def finite(*arrays):
        return call(*arrays).nan_to_num()

    with fractile.options(accelerate=accelerate):
        assert torch.autograd.gradcheck(finite, arrays, fast_mode=True, check_forward_ad=True)
        assert torch.autograd.gradgradcheck(lambda *a: finite(*a) ** 2, arrays, fast_mode=True)


@pytest.mark.parametrize(("name", "variant"), [c for c in EVERY if c[1] != "plain"])
def test_what_is_left_out_gets_gradient_zero(name, variant):
    x, p, weights = tensors(variant)
    x[1], weights[2, :5] = torch.nan, 0
    x[2, 0] = torch.nan
    arrays = [t.requires_grad_() for t in (x, p, weights) if t.is_floating_point()]
    make(name, variant)(x, p, weights).nansum().backward()
    assert all(t.grad is None or t.grad.isfinite().all() for t in arrays)
    if name != "winsorize":
        absent = x.isnan() if variant == "omit" else x.isnan() | (weights == 0)
        assert not x.grad[absent].any()


@pytest.mark.parametrize("name", [*KINDS, "trim_mean"])
@pytest.mark.parametrize("variant", ["plain", "weighted"])
@pytest.mark.parametrize("length", [12, 70_000])
def test_gradients_at_ties_sum_to_one_on_both_paths(name, variant, length):
    x, p, weights = tensors("plain", (2, length))
    x, gradients = x.round().requires_grad_(), []
    for accelerate in (True, False):
        with fractile.options(accelerate=accelerate):
            result = make(name, variant)(x, p[1], weights)
        gradients += torch.autograd.grad(result.sum(), x)
    assert_same(gradients[0].sum(-1), [1, 1], atol=1e-12)
    assert_same(*gradients, atol=1e-12)


def test_gradient_in_p_beside_an_empty_slice():
    p = torch.tensor(0.5, requires_grad=True)
    x = torch.tensor([[torch.nan, torch.nan], [1, 3]])
    fractile.quantile(x, p, axis=1, nan_policy="omit")[1].backward()
    assert p.grad == 2


@pytest.mark.parametrize("at", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("weights", [None, [1, 1, 1], [1.0, 1.0, 1.0]])
def test_gradient_in_p_at_a_knot(at, weights):
    p = torch.tensor(at, requires_grad=True)
    fractile.quantile(torch.tensor([0.0, 1, 2]), p, weights=weights).backward()
    assert p.grad == 2


@pytest.mark.parametrize("method", CONTINUOUS)
def test_gradient_in_p_is_zero_where_the_rank_is_held(method):
    p = torch.tensor([0.001, 0.999], requires_grad=True)
    fractile.quantile(torch.tensor([0.0, 1, 2]), p, method=method).sum().backward()
    held = {"linear": [2, 2], "interpolated_inverted_cdf": [0, 3]}
    assert p.grad.tolist() == held.get(method, [0, 0])


def test_requiring_grad_keeps_the_fast_path():
    x = torch.randn(100_000, generator=torch.manual_seed(0), requires_grad=True)
    with torch.profiler.profile() as profile:
        fractile.median(x).backward()
    names = {event.name for event in profile.events()}
    assert "aten::gather" in names
    assert "aten::sort" not in names


@pytest.mark.parametrize(("name", "variant"), EVERY)
@pytest.mark.parametrize("mapped", [0, 1, 2], ids=["x", "p", "weights"])
def test_vmap(name, variant, mapped, capfd):
    call, arrays = make(name, variant), tensors(variant)
    stack = torch.stack([arrays[mapped], arrays[mapped].flip(-1)])

    def of_one(array):
        return call(*arrays[:mapped], array, *arrays[mapped + 1 :])

    close(torch.func.vmap(of_one)(stack), torch.stack([of_one(array) for array in stack]))
    assert "performance drop" not in capfd.readouterr().err


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_per_sample_gradients(name, variant):
    call, (x, p, weights) = make(name, variant), tensors(variant)
    actual = torch.func.vmap(torch.func.grad(lambda x, w: call(x, p, w).nansum()))(x, weights)
    close(actual, *torch.autograd.grad(call(x.requires_grad_(), p, weights).nansum(), x))


def backend_for(name, variant):
    """Dynamo alone decides on breaks and recompiles. Going on from its graph is slow."""
    goes_on = variant == "omit" or (name, variant) == ("linear", "weighted")
    return "aot_eager" if goes_on else "eager"


@pytest.mark.parametrize(("name", "variant"), EVERY)
def test_compile_without_a_graph_break(name, variant):
    call, arrays, backend = make(name, variant), tensors(variant), backend_for(name, variant)
    close(torch.compile(call, fullgraph=True, backend=backend)(*arrays), call(*arrays))


@pytest.mark.parametrize(("name", "variant"), [c for c in TYPICAL if c[0] not in KINDS[1:4]])
def test_compile_once_for_all_shapes(name, variant):
    counter, call = CompileCounterWithBackend(backend_for(name, variant)), make(name, variant)
    compiled = torch.compile(lambda x, w: call(x, [0.2, 0.5], w), fullgraph=True, backend=counter)
    for shape in [(3, 12), (5, 17), (40, 9), (7, 300)]:
        x, _, weights = tensors(variant, shape)
        close(compiled(x, weights), call(x, [0.2, 0.5], weights))
    assert counter.frame_count == 2  # the first shapes, then symbolic ones


@pytest.mark.parametrize(
    ("name", "variant"), [("linear", "omit"), ("inverted_cdf", "whole"), ("harrell-davis", "plain")]
)
def test_inductor_forward_and_backward(name, variant):
    call, (x, _, weights) = make(name, variant), tensors(variant, dtype=np.float32)
    compiled = torch.compile(call, fullgraph=True, dynamic=name == "linear")
    actual, expected = (f(x.requires_grad_(), [0.2, 0.5], weights) for f in (compiled, call))
    close(actual, expected)
    close(*(torch.autograd.grad(result.sum(), x)[0] for result in (actual, expected)))


@pytest.mark.filterwarnings("ignore:Your compiler for AOTAutograd")  # PyTorch's own recorder
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_compile_selects_where_export_sorts(dtype):
    call, (x, p, weights) = make("linear", "omit"), tensors("omit", (3, 1000))
    x, backend = x.round().to(dtype).requires_grad_(), AotEagerAndRecordGraphs()
    actual, expected = (f(x, p, weights) for f in (torch.compile(call, backend=backend), call))
    close(actual, expected)
    assert torch.equal(*(torch.autograd.grad(r.sum(), x)[0] for r in (actual, expected)))
    assert "fractile.select" in backend.fw_graphs[0].code
    assert "fractile" not in torch.export.export(Wrapped(call), (x, p, weights)).graph_module.code


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_export(name, variant):
    call, other = make(name, variant), tensors(variant, seed=5)
    program = torch.export.export(Wrapped(call), tuple(tensors(variant)))
    close(program.module()(*other), call(*other))


@needs("torch", 2, 8)  # 2.7 can't translate a stable sort, and does not tell that it translates
@pytest.mark.parametrize("name", ["linear", "inverted_cdf"])
@pytest.mark.parametrize("variant", ["plain", "omit"])
def test_onnx(name, variant):
    call = make(name, variant)
    module = Wrapped(lambda x, _, __: call(x, [0.2, 0.5], None)).eval()
    example, other = (tensors(variant, dtype=np.float32, seed=s)[0] for s in (0, 5))
    model = torch.onnx.export(module, (example, None, None), dynamo=True, verbose=False).model_proto
    session = onnxruntime.InferenceSession(model.SerializeToString())
    assert_same(session.run(None, {"x": other.numpy()})[0], module(other, None, None))


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_autocast_inference_and_deterministic_modes(name, variant):
    call, arrays = make(name, variant), tensors(variant, dtype=np.float32)
    expected = call(*arrays)
    torch.use_deterministic_algorithms(True)
    try:
        for accelerate in (True, False):
            with (
                torch.autocast("cpu"),
                torch.inference_mode(),
                fractile.options(accelerate=accelerate),
            ):
                close(call(*(array.clone() for array in arrays)), expected)
    finally:
        torch.use_deterministic_algorithms(False)


class DeviceWatch(TorchDispatchMode):
    """Fails on operators that mix devices, which `meta` does not always notice."""

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        leaves = torch.utils._pytree.tree_leaves((args, kwargs))
        devices = {t.device.type for t in leaves if isinstance(t, torch.Tensor) and t.ndim}
        assert len(devices) <= 1, operator
        return operator(*args, **(kwargs or {}))


@pytest.mark.parametrize(("name", "variant"), EVERY)
@pytest.mark.parametrize("p_and_weights", ["device", "host"])
def test_nothing_is_read_back_or_mixed(name, variant, p_and_weights):
    x, p, weights = (t.to("meta").requires_grad_(t.is_floating_point()) for t in tensors(variant))
    if p_and_weights == "host":
        _, p, weights = inputs(variant)
    with DeviceWatch():
        result = make(name, variant)(x, p, weights)
        result.sum().backward()
    assert result.is_meta
    assert x.grad.shape == x.shape


def test_raise_explains_itself_under_tracing():
    with pytest.raises(ValueError, match="is being traced"):
        torch.func.vmap(lambda x: fractile.median(x, nan_policy="raise"))(torch.ones(2, 3))


def test_compile_hands_a_node_only_what_pytorch_allows():
    graphs, x = [], torch.arange(9.0)

    def call(x):
        return fractile.quantile(p=[0.2, 0.5], x=x, method="hazen", nan_policy="omit")

    close(torch.compile(call, backend=lambda graph, _: graphs.append(graph) or graph)(x), call(x))
    nodes = [node for node in graphs[0].graph.nodes if node.op == "call_function"]
    given = torch.utils._pytree.tree_leaves([(tuple(n.args), dict(n.kwargs)) for n in nodes])
    assert {type(each) for each in given} <= {
        torch.fx.Node,
        int,
        float,
        bool,
        type(None),
        torch.dtype,
    }


@needs("torch", 2, 8)
def test_a_compiled_graph_is_found_in_the_cache_under_the_same_options(tmp_path, monkeypatch):
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))
    hits, x = [], torch.arange(9.0)
    for accelerate in (True, True, False):
        torch._dynamo.reset()
        counters.clear()
        with fractile.options(accelerate=accelerate):
            assert torch.compile(lambda x: fractile.quantile(x, 0.0))(x) == 0
        hits.append(counters["aot_autograd"]["autograd_cache_hit"])
    assert hits == [0, 1, 0]


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_gradient_lies_in_memory_as_its_data_does(axis, rng):
    x = torch.tensor(rng.normal(size=(21, 23, 25)), requires_grad=True)
    (gradient,) = torch.autograd.grad(fractile.quantile(x, 0.33, axis=axis).sum(), x)
    (expected,) = torch.autograd.grad(torch.quantile(x, 0.33, axis).sum(), x)
    assert gradient.is_contiguous()
    torch.testing.assert_close(gradient, expected)


@pytest.mark.parametrize(
    ("shape", "axes"), [((10**5,), (0,)), ((10**5, 2), (0,)), ((500, 2, 200), (0, 2))]
)
@pytest.mark.parametrize("count", [300, 3000])
def test_half_gradients_that_meet_in_one_value_add_up(shape, axes, count):
    """In bfloat16, 256 and 1 make 256."""
    x = torch.ones(shape, dtype=torch.bfloat16, requires_grad=True)
    fractile.quantile(x, [0.5] * count, axis=axes, method="lower").sum().backward()
    assert x.grad.max() == torch.tensor(count).bfloat16()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16])
def test_a_batch_of_images_may_change_in_place_before_the_backward_pass(dtype):
    x = torch.linspace(-2, 1, 8 * 3 * 256, dtype=dtype).view(8, 3, 16, 16).requires_grad_()
    found = fractile.median(hidden := x * 1, axis=(0, 2, 3))
    hidden.relu_()
    found.sum().backward()
    assert x.grad.sum((0, 2, 3)).tolist() == [1, 1, 1]


@pytest.mark.parametrize("dtype", [torch.uint16, torch.uint32, torch.uint64])
def test_the_sort_path_takes_long_unsigned_tensors(dtype):
    with fractile.options(accelerate=False):
        assert fractile.median_abs_deviation(torch.arange(40_001).to(dtype)) == 10_000


@needs("torch", 2, 8)  # which lets such graphs be kept
def test_a_graph_on_disk_is_not_shared_with_an_install_without_the_kernel():
    code = """import torch, torch._inductor.config as config, fractile._compilers.dynamo
print(config.unsafe_marked_cacheable_functions)"""
    keys = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"FRACTILE_KERNEL": build}
        )
        for build in ("", "none")
    }
    assert len(keys) == 2

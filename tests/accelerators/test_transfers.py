"""What reaches a device of PyTorch from the host, and how long it stays there."""

import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import fractile
from fractile._libraries import constants
from fractile._libraries import torch as adapter
from fractile._libraries.numpy import HOST
from fractile._libraries.torch import transfers
from fractile.stream import Summary
from fractile.stream._summary.bins.state import State
from fractile.stream._summary.places import Place
from fractile.testing import run
from tests.accelerators.calls import CALLS, MATRICES, results
from tests.accelerators.stand_ins import CUDAGraph, as_accelerator, cost, graph, on_stream
from tests.accelerators.workloads import WORKLOADS, Arrays, host_arrays
from tests.support import assert_same
from tests.transformations.calls import EVERY, ROW_CALLS, inputs, make

CPU, META = torch.device("cpu"), torch.device("meta")


@pytest.fixture(autouse=True)
def _few_constants(monkeypatch):
    monkeypatch.setattr(constants, "_MOST_BYTES", 2**20)
    transfers._constants.cache_clear()


def crowd_out():
    for number in range(100):
        transfers.constant(np.array([number, 0.5]), CPU, None)
    gc.collect()


def test_only_the_first_call_copies():
    x = torch.empty(1000, device="meta")
    copies = [cost(lambda: fractile.quantile(x, [0.3, 0.6]), False).copies for _ in range(2)]
    assert copies[0] > 0 == copies[1]


def test_a_constant_is_freed_unless_a_graph_has_captured_it():
    used, captured = (weakref.ref(transfers.constant(np.arange(n), CPU, None)) for n in (3, 4))
    with on_stream("capture", capturing=True):
        assert transfers.constant(np.arange(4), CPU, None) is captured()
    crowd_out()
    assert used() is None
    assert captured().tolist() == [0, 1, 2, 3]


def test_a_capture_without_a_warm_up_says_what_to_do():
    x = torch.arange(9.0)
    with as_accelerator(), graph(CUDAGraph()), pytest.raises(RuntimeError, match="once before"):
        fractile.quantile(x, 0.3)


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_graph_outlives_the_cache(name):
    (given, other), call = (host_arrays(3, 600, seed) for seed in (0, 1)), WORKLOADS[name].call
    arrays, recorded = Arrays(*map(torch.from_numpy, given)), CUDAGraph()
    with as_accelerator():
        call(arrays)
        with graph(recorded):
            result = call(arrays)
    crowd_out()
    for array, values in zip(arrays, other, strict=True):
        array.copy_(torch.from_numpy(values))
    recorded.replay()
    assert_same(result, call(other), atol=1e-6)


def test_each_stream_has_its_own_copy():
    def on(stream):
        with on_stream(stream):
            return transfers.constant(np.arange(3), CPU, None)

    assert on("first") is on("first") is not on("second")


def test_the_state_of_a_stream_comes_from_the_module_of_its_device(monkeypatch):
    module = SimpleNamespace(current_stream=str, is_current_stream_capturing=lambda: True)
    monkeypatch.setattr(torch, "cuda", module)
    assert transfers.stream_state(torch.device("cuda:1")) == ("cuda:1", True)
    assert transfers.stream_state(torch.device("mps")) == (None, False)


def test_a_constant_made_in_inference_mode_serves_a_backward_pass():
    with as_accelerator():
        with torch.inference_mode():
            fractile.quantile(torch.arange(5.0), 0.3)
        x = torch.arange(5.0, requires_grad=True)
        fractile.quantile(x, 0.3).backward()
    assert_same(x.grad, [0, 0.8, 0.2, 0, 0], atol=1e-6)


def test_a_constant_made_under_a_transformation_is_a_plain_tensor():
    x = torch.arange(5.0)
    gradient = torch.func.grad(lambda x: fractile.quantile(x, 0.3))(x)
    with as_accelerator(), graph(CUDAGraph()):
        assert_same(fractile.quantile(x.requires_grad_(), 0.3).requires_grad, True)
    assert_same(gradient, [0, 0.8, 0.2, 0, 0], atol=1e-6)


def test_no_result_and_no_argument_shares_memory_with_a_constant():
    x, p, weights = inputs("weighted", dtype=np.float32)
    calls = [lambda x, c=case: make(*c)(x, p, weights) for case in EVERY]
    with as_accelerator():
        for call in [*calls, *ROW_CALLS.values()]:
            first = call(torch.from_numpy(x))
            expected = first.clone()
            first.fill_(7)
            assert_same(call(torch.from_numpy(x)), expected)
    host = np.arange(3.0)
    kept = transfers.constant(host, CPU, None)
    host[0] = 9
    assert kept.tolist() == [0, 1, 2]


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("name", CALLS)
def test_two_calls_of_any_function_give_tensors_that_share_no_memory(name, matrix):
    """A constant, or a view of one, would come back from both."""
    with as_accelerator():
        first, second = (results(CALLS[name], torch.tensor(MATRICES[matrix])) for _ in range(2))
    memory = [each.data_ptr() for each in (*first, *second) if each.numel()]
    assert len(set(memory)) == len(memory)


def test_a_state_that_was_worked_on_in_numpy_goes_back_to_its_device():
    """As it does when ranks merge their summaries."""
    place = Place(adapter.TorchAdapter.of(torch.empty(1, device=META)), HOST, "float32")
    state = place.closed(State.of(Summary().update(np.ones((3, 2), np.float32))._held))
    assert {each.device for each in state.arrays} == {META}


class Copies(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.asynchronous, self.dtypes = [], set()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        self.asynchronous += [operator] * bool((kwargs or {}).get("non_blocking"))
        tensors = [each for each in tree_leaves((args, result)) if torch.is_tensor(each)]
        if any(each.is_meta for each in tensors):
            self.dtypes |= {each.dtype for each in tensors}
        return result


@pytest.mark.parametrize(("name", "variant"), EVERY)
@pytest.mark.parametrize("held", [np.asarray, torch.from_numpy, torch.tensor])
def test_a_device_like_mps_gets_no_float64_and_no_copy_that_may_outlive_its_source(
    name, variant, held
):
    x, p, weights = inputs(variant)
    p, weights = held(p), held(weights)
    if held is torch.tensor:
        p.requires_grad_()
    x = torch.from_numpy(x).float().to(META)
    with as_accelerator((adapter, "_has_float64", lambda _: False)), Copies() as copies:
        assert make(name, variant)(x, p, weights).dtype == torch.float32
    assert torch.float64 not in copies.dtypes
    assert copies.asynchronous == []


def test_a_copy_to_cuda_is_queued_from_pinned_memory(monkeypatch):
    steps = []
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda self: steps.append("pin") or self)
    monkeypatch.setattr(torch.Tensor, "to", lambda self, *a, **k: steps.append(k) or self)
    transfers.copied(np.arange(3.0), torch.device("cuda"), torch.float32)
    assert steps == [{"dtype": torch.float32}, "pin", {"non_blocking": True}]


@pytest.mark.filterwarnings("ignore:.*get_attr:UserWarning")  # from older releases of PyTorch
@pytest.mark.filterwarnings("ignore:Node .* does not reference an nn.Module:UserWarning")
def test_an_exported_program_holds_its_constants_on_the_device(monkeypatch):
    monkeypatch.setattr(FakeTensorMode, "avoid_device_init", False)  # as where there is a GPU

    class Quartiles(torch.nn.Module):
        def forward(self, x):
            return fractile.quantile(x, [0.25, 0.75], nan_policy="omit")

    x = torch.empty(1000, device="meta")
    program = torch.export.export(Quartiles(), (x,)).module()
    assert cost(lambda: program(x)).copies == 0


def test_the_conformance_kit():
    with as_accelerator():
        report = run("torch")
    assert [each for each in report.outcomes if each.status != "passed"] == []

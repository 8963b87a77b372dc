"""`Observer` in a model: counting, moving, saving, compiling and exporting."""

import copy
import io
import pickle
from pathlib import Path

import pytest
import torch
from safetensors.torch import load, load_file, save
from torch import nn
from torch.distributed.checkpoint.state_dict import get_model_state_dict, set_model_state_dict

import fractile
from fractile import distributed
from fractile.nn import Observer
from fractile.stream import Summary
from tests.stream.summaries import assert_same_state
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS

# It holds `example().state_dict()`, and must never be written again.
VERSION_1 = Path(__file__).with_name("observer_version_1.safetensors")
X = (torch.arange(-60.0, 90) ** 3 / 64).view(50, 3)


def network():
    return nn.Sequential(
        Observer(bins=256), nn.ReLU(), Observer(None, "omit", bins=64), Observer(bins=64)
    )


def example():
    model = network()
    model[3].enabled = False
    model[0](X.bfloat16())
    model[1:](X)
    return model


def assert_same_observers(first, second):
    for ours, theirs in zip(first, second, strict=True):
        if isinstance(ours, Observer):
            assert_same_state(ours.summary, theirs.summary)


def test_it_counts_while_it_is_enabled():
    observer, x = fractile.nn.Observer(), X.clone().requires_grad_()
    assert observer(x) is x
    with torch.inference_mode():
        observer.eval()(X)
    observer.enabled = False
    observer(X)
    assert_same_state(observer.summary, Summary().update(X).update(X))
    observer.reset()
    assert_same_state(observer.summary, Summary())
    assert repr(observer) == "Observer(axis=(0,), nan_policy='propagate', bins=8192)"


def test_casts_leave_the_counts_and_moves_take_them_along():
    model = example()
    model[2].summary.update(X, 3001)
    before = copy.deepcopy(model)
    assert_same_observers(model.half().to(torch.bfloat16).double().share_memory(), before)
    assert not list(model.buffers())
    assert model.to("meta")[0].summary.max.is_meta
    assert_same_observers(model.to_empty(device="cpu"), network())


def test_autocast_may_come_and_go():
    model = nn.Sequential(nn.Linear(3, 2), Observer())
    with torch.autocast("cpu"):
        model(X)
    model(X)
    assert model[1].summary.count.tolist() == [100, 100]


def through_torch(state):
    torch.save(state, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


@pytest.mark.parametrize("through", [through_torch, lambda state: load(save(state))])
def test_the_state_loads_into_a_new_model(through):
    state, model = example().state_dict(), network()
    assert all(map(torch.is_tensor, state.values()))
    model[3](X)
    model.load_state_dict(through(state))
    assert_same_observers(model, example())
    model(X.bfloat16())
    torch.testing.assert_close(state, example().state_dict())


def test_version_1_opens():
    model = network()
    model.load_state_dict(load_file(VERSION_1))
    assert_same_observers(model, example())
    assert model[0].summary.max.tolist() == X.bfloat16()[-1].tolist()
    assert (model[2].summary.count, model[2].summary.min) == (150, 0)


def test_a_model_that_was_made_on_the_meta_device_loads():
    with torch.device("meta"):
        model = network()
    network().load_state_dict(model.state_dict())
    model.load_state_dict(example().state_dict(), assign=True)
    assert_same_observers(model, example())
    model[0].reset()
    assert_same_observers(model.cpu()[1:], example()[1:])


def with_number(state, index, number):
    state[8 * index : 8 * index + 8] = torch.tensor([number]).view(torch.uint8)
    return state


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("ends too soon", lambda state: state[:-1]),
        ("ends too soon", lambda state: with_number(state, 8, -3)),
        ("2 bytes too many", lambda state: torch.cat([state, state[:2]])),
        ("not a vector of uint8", lambda state: state.half()),
        ("upgrade fractile", lambda state: with_number(state, 0, 2)),
        ("upgrade fractile", lambda state: with_number(state, 1, 2)),
        ("`counts`", lambda state: with_number(state, 20, -1)),
        ("this observer has `nan_policy='propagate'`", lambda state: with_number(state, 4, 1)),
    ],
)
def test_a_state_that_does_not_fit(message, change):
    model = example()
    state = model.state_dict()
    with pytest.raises(ValueError, match=message):
        model.load_state_dict(state | {"0._extra_state": change(state["0._extra_state"])})
    assert_same_observers(model, example())


def test_the_manual_defines_the_bytes():
    state, stored = (
        load_file(VERSION_1)["0._extra_state"].numpy(),
        example()[0].summary.state_dict(),
    )
    assert state[:72].view("<i8").tolist() == [1, 1, 1, 0, 0, 256, 2, 1, 3]
    arrays = (stored[name].numpy() for name in ("counts", "low", "high", "lightest", "spoiled"))
    assert state[72:].tobytes() == b"".join(each.tobytes() for each in arrays)


def test_tools_that_look_up_the_keys():
    model, other = example(), network()
    set_model_state_dict(other, get_model_state_dict(model))
    assert_same_observers(other, model)
    assert torch.equal(torch.func.functional_call(other, other.state_dict(), X), X.relu())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))])
def test_copies_count_by_themselves(duplicate):
    model = example()
    other = duplicate(model)
    assert_same_observers(other, model)
    other(X)
    assert not other[3].enabled
    assert_same_observers(model, example())


@pytest.mark.parametrize("backend", ["aot_eager", "inductor"])
def test_compiled_as_one_graph(backend):
    model, expected = nn.Sequential(nn.ReLU(), Observer(bins=64)), Summary(bins=64)
    run = compiled(lambda x, scale: model(x * scale), backend, fullgraph=True)
    x = X.clone().requires_grad_()
    for scale in (1, 300, 2):
        run(x, torch.tensor(scale)).sum().backward()
        expected.update(X.relu() * scale)
    model[1].enabled = False
    run(x, torch.tensor(1))
    assert_same_state(model[1].summary, expected)
    assert torch.equal(x.grad, (X > 0) * 303.0)


@pytest.mark.filterwarnings("ignore:`torch.jit")
@pytest.mark.parametrize(
    "capture",
    [
        lambda model: torch.export.export(model, (X,)).module(),
        lambda model: torch.export.export(model, (X,), strict=True).module(),
        torch.fx.symbolic_trace,
        lambda model: torch.jit.trace(model, (X,), check_trace=False),
        torch.jit.script,
    ],
    ids=["export", "strict export", "fx", "jit.trace", "jit.script"],
)
def test_it_is_the_identity_in_a_program(capture):
    model = example()
    assert torch.equal(capture(model)(-X), (-X).relu())
    assert_same_observers(model, example())


def test_vmap_and_tuples_are_refused():
    observer = Observer()
    observer(X)
    with pytest.raises(RuntimeError, match="enabled"):
        torch.vmap(observer)(X)
    with pytest.raises(TypeError, match="one tensor"):
        observer((X, X))
    assert_same_state(observer.summary, Summary().update(X))


def on_each_rank(rank):
    model = nn.Sequential(Observer(None), nn.Linear(3, 3), nn.BatchNorm1d(3))
    parallel = nn.parallel.DistributedDataParallel(model)
    for _ in range(2):
        parallel(torch.full((2 + rank, 3), float(rank))).sum().backward()
    summary = model[0].summary
    return [each.item() for each in (summary.count, summary.max, distributed.merge(summary).count)]


def test_each_rank_keeps_its_own_counts(world):
    assert world.run(on_each_rank) == [[6 * (2 + rank), rank, 84] for rank in range(4)]

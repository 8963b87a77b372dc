"""The parameters of a model as a tree, under PyTorch's transformations and on a mesh."""

import numpy as np
import pytest
import torch
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.fsdp import fully_shard
from torch.distributed.tensor import DTensor, Partial, Replicate
from torch.distributed.tensor.parallel import ColwiseParallel, parallelize_module

import fractile
from fractile import distributed
from tests.accelerators.stand_ins import cost
from tests.distributed.processes import traffic
from tests.transformations.compiling import COMPILER_WARNINGS, compiled
from tests.trees.forests import in_place

pytestmark = COMPILER_WARNINGS


def network(width=6):
    torch.manual_seed(0)
    layers = torch.nn.Linear(5, width), torch.nn.BatchNorm1d(width), torch.nn.Linear(width, 3)
    return torch.nn.Sequential(*layers)


def ours(tree, p=0.3, **keywords):
    return fractile.quantile(tree, p, axis=None, **keywords)


def expected(leaves, p=0.3):
    return torch.cat([each.flatten() for each in leaves]).quantile(p)


@pytest.fixture(autouse=True)
def _in_place():
    with in_place():
        yield


def test_the_ways_to_pass_a_model():
    model = network()
    parameters = list(model.parameters())
    named = {str(number): each for number, each in enumerate(parameters)}
    for tree in (
        model.parameters(),
        torch.nn.ParameterList(parameters),
        torch.nn.ParameterDict(named),
    ):
        torch.testing.assert_close(ours(tree), expected(parameters))
    torch.testing.assert_close(ours(model.state_dict()), expected(model.state_dict().values()))
    with pytest.raises(TypeError, match=r"parameters\(\)"):
        ours(model)
    with pytest.raises(TypeError, match=r"`x\[0\]` is on cpu, but `x\[1\]` is on meta"):
        ours([torch.ones(2), torch.ones(3, device="meta")])


def test_bfloat16_beside_float32():
    tree = [torch.randn(50).bfloat16(), torch.randn(3, 4), torch.randn(9).half()]
    for leaves in tree, tree[::2], [tree[0], tree[0][:7]]:
        found, joined = (
            ours(leaves),
            fractile.quantile(torch.cat([a.flatten() for a in leaves]), 0.3),
        )
        assert (found.dtype, found.item()) == (joined.dtype, joined.item())


def test_leaves_and_weights_from_elsewhere():
    masked = np.ma.array([1.0, 99, 2], mask=[0, 1, 0])
    found = ours([torch.zeros(2, requires_grad=True), masked], 1)
    assert (type(found), found.item()) == (torch.Tensor, 2)
    assert ours([torch.zeros(2).bfloat16(), torch.zeros(3), np.array([0.1])], 1) == np.float32(0.1)
    assert ours([torch.zeros(2).int(), [0.5]], 1).dtype == torch.float32
    tree = [torch.zeros(8), torch.ones(8, 1)]
    for heavier in 257, torch.tensor(257):
        assert ours(tree, 0.5, weights=[torch.full((8,), 256).bfloat16(), heavier]) == 1
    for leaf in np.array([1j]), "name", True:
        with pytest.raises(TypeError, match=r"`x\['other'\]`"):
            ours({"own": tree[0], "other": leaf})


def test_derivatives_of_every_kind():
    leaves = [
        torch.randn(shape, dtype=torch.float64, requires_grad=True) for shape in [(2, 3), (4,)]
    ]
    p = torch.tensor([0.3, 0.75], dtype=torch.float64, requires_grad=True)

    def call(first, second, p):
        return ours({"a": first, "b": second}, p) ** 2

    assert torch.autograd.gradcheck(call, (*leaves, p), check_forward_ad=True)
    assert torch.autograd.gradgradcheck(call, (*leaves, p))
    rows = [torch.randn(4, 3), torch.randn(4, 2, 2)]
    for transform in torch.func.vmap, lambda f: torch.func.vmap(torch.func.grad(f)):
        joined = transform(lambda tree: ours(torch.cat([each.flatten() for each in tree])))
        torch.testing.assert_close(transform(ours)(rows), joined(rows))


class Thresholds(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.inner = network()

    def forward(self, x):
        named = dict(self.inner.named_parameters())
        masks = {name: each > -0.3 for name, each in reversed(named.items())}
        sizes = (each.abs() for each in self.inner.parameters())
        return x * ours(self.inner.parameters()) + ours(named, weights=masks) + ours(sizes)


@pytest.mark.parametrize("backend", ["aot_eager", "inductor"])
def test_compiled_as_one_graph(backend):
    model, x = Thresholds(), torch.ones(2)
    results = [each(x).sum() for each in (compiled(model, backend, fullgraph=True), model)]
    torch.testing.assert_close(*results)
    torch.testing.assert_close(*(torch.autograd.grad(each, model.parameters()) for each in results))


def test_a_compiled_dict_is_never_read_as_rows():
    def call(first, second):
        return ours({"a": first, "b": second}, 1, weights={"a": 1, "b": 0}, keepdims=True)

    assert compiled(call, fullgraph=True)(
        torch.tensor([1.0, 2]), torch.tensor([3.0, 4])
    ).tolist() == [2]


def test_lengths_that_change_and_programs():
    class Both(torch.nn.Module):
        def forward(self, first, second):
            return ours({"a": first, "b": [second]})

    example = torch.randn(3, 4), torch.randn(5)
    dynamic = compiled(Both(), fullgraph=True, dynamic=True)
    for rows in (3, 8):
        given = torch.randn(rows, 4), torch.randn(rows + 2)
        torch.testing.assert_close(dynamic(*given), expected(given))
    for program in torch.export.export(Both(), example).module(), torch.fx.symbolic_trace(Both()):
        given = torch.randn(3, 4), torch.randn(5)
        torch.testing.assert_close(program(*given), expected(given))


def test_a_device_needs_less_memory_than_the_tree(monkeypatch):
    monkeypatch.setattr(fractile._select.trees.fetchers, "SORTED_ON_A_DEVICE", 2**24)
    tree = [torch.empty(n, 4096, device="meta") for n in (4096, 1, 1024, 3) * 10]
    counted = cost(lambda: ours(tree))
    assert counted.memory < 0.75 * sum(each.nbytes for each in tree)
    assert counted.copies == 0


def on_fsdp(rank):
    model, whole, mesh = network(600), network(600), init_device_mesh("cpu", (4,))
    fully_shard(model, mesh=mesh)
    sent = []
    for tree in model.parameters(), model.state_dict():
        with traffic() as sizes, torch.no_grad():
            found = ours(tree)
        sent.append(sizes)
    torch.testing.assert_close(found.to_local(), expected(whole.state_dict().values()))
    assert len(sent[0]) == len(sent[1]) == 3
    ours(model.parameters(), 0.9).backward()
    ours(whole.parameters(), 0.9).backward()
    for spread, plain in zip(model.parameters(), whole.parameters(), strict=True):
        torch.testing.assert_close(spread.grad.full_tensor(), plain.grad)
    pieces = {name: each.to_local() for name, each in model.named_parameters()}
    found = distributed.quantile(pieces, 0.3, axis=None)
    torch.testing.assert_close(found, expected(whole.parameters()))


def on_two_axes(rank):
    """Only the first layer is split by tensor parallelism, which FSDP shards with a stride."""
    model, whole = network(8), network(8)
    mesh = init_device_mesh("cpu", (2, 2), mesh_dim_names=("dp", "tp"))
    parallelize_module(model, mesh["tp"], {"0": ColwiseParallel()})
    fully_shard(model, mesh=mesh["dp"])
    for p in 0.05, 0.2, 0.6:
        with traffic() as sizes, torch.no_grad():
            found = ours(model.parameters(), p)
        assert len(sizes) == 3
        torch.testing.assert_close(found.to_local(), expected(whole.parameters(), p))
        ours(model.parameters(), p).backward()
        ours(whole.parameters(), p).backward()
    for spread, plain in zip(model.parameters(), whole.parameters(), strict=True):
        torch.testing.assert_close(spread.grad.full_tensor(), plain.grad)


def test_fsdp_beside_tensor_parallelism(world):
    world.run(on_two_axes)


def test_the_shards_of_fsdp_are_counted(world):
    world.run(on_fsdp)


def on_summands_and_scalars(rank):
    mesh = init_device_mesh("cpu", (2, 2), mesh_dim_names=("a", "b"))

    def leaf(value, mesh, placement):
        spread = DTensor.from_local(torch.tensor(value), mesh, [placement] * mesh.ndim)
        return spread.requires_grad_()

    for shaped in float, lambda number: [number]:
        tree = [leaf(shaped(1.0), mesh, Replicate()), leaf(shaped(5.0), mesh["b"], Partial())]
        found = ours(tree, 0.75)
        found.backward()
        assert found.to_local() == 7.75
        assert [each.grad.full_tensor().item() for each in tree] == [0.25, 0.75]


def test_summands_and_scalars_on_a_part_of_the_mesh(world):
    world.run(on_summands_and_scalars)


def test_a_masked_row_of_numpy_keeps_the_gradient():
    x = torch.tensor([1.0, 2, 3], requires_grad=True)
    ours([np.ma.array([0.0, 9, 9], mask=[False, True, True]), x], 0.5).backward()
    assert x.grad.tolist() == [0.5, 0.5, 0]


@pytest.mark.filterwarnings("ignore:The PyTorch API of nested tensors")
@pytest.mark.parametrize("other", [torch.ones(()), torch.ones(2)])
def test_a_nested_tensor_of_the_older_layout_is_refused(other):
    nested = torch.nested.nested_tensor([torch.ones(2), torch.ones(3)])
    for tree in [other, nested, other], [nested, other]:
        with pytest.raises(TypeError, match=r"layout=torch\.jagged"):
            ours(tree)

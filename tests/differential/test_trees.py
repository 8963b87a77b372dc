"""A tree gives the result and the gradient that the sort path gives for its values joined."""

import contextlib
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.tensor import Replicate, Shard, distribute_tensor

import fractile
from fractile._select.xla import handlers
from tests.accelerators.stand_ins import as_accelerator
from tests.differential.draws import NUMPY_DTYPES, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import Reach, must_reach
from tests.kernel.builds import BUILDS, using
from tests.transformations.compiling import COMPILER_WARNINGS, compiled
from tests.trees.forests import cut, in_place, nested, scattered, shapes_for
from tests.xla import enable_x64

pytestmark = [pytest.mark.filterwarnings("ignore:`weights` total"), *COMPILER_WARNINGS]

SHAPES = [(700,), (100,), (13,)]
OF_TENSORS = [each for each in NUMPY_DTYPES if each not in ("g", ">f4")]


def some_draws(seed, count, dtypes, shapes=SHAPES):
    """Mostly without numeric weights, for which the leaves are joined."""
    for number, draw in enumerate(draws(seed, count, shapes, ["quantile"], dtypes)):
        weighting = ["none", "mask", "none", "mask", draw.weighting][number % 5]
        if weighting != draw.weighting:
            mask = np.random.default_rng(number).random(draw.x.shape) < 0.7
            draw = draw._replace(weighting=weighting, weights=mask if weighting == "mask" else None)
        yield draw


def call(draw, x, weights):
    keywords = {"method": draw.method, "nan_policy": draw.policy, "weight_kind": draw.weight_kind}
    return fractile.quantile(x, draw.p, axis=None, weights=weights, **keywords)


def as_trees(draw, rng, convert, most=6):
    """The leaves, and those of the weights. Every other float leaf is narrower, if it can be."""
    shapes = shapes_for(rng, draw.x.size, most)
    leaves = [scattered(rng, each) for each in cut(draw.x, shapes)]
    for number in range(1, len(leaves), 2) if draw.x.dtype.char in "fd" else ():
        with np.errstate(all="ignore"):
            narrow = leaves[number].astype(rng.choice(["f2", "f4"]))
        if np.array_equal(narrow, leaves[number], equal_nan=True):
            leaves[number] = narrow
    weights = None if draw.weights is None else [convert(a) for a in cut(draw.weights, shapes)]
    return [convert(each) for each in leaves], weights


def on_trees(draw, leaves, weights):
    return call(draw, nested(leaves), weights and nested(weights))


def compare_tensors(draw, rng, run=on_trees, convert=torch.from_numpy, whole=lambda a: a):
    leaves, weights = as_trees(draw, rng, convert)
    x, given = (None if a is None else torch.tensor(a) for a in (draw.x, draw.weights))
    is_tracked = draw.x.dtype.kind == "f" and rng.random() < 0.6
    for each in (x, *leaves) if is_tracked else ():
        each.requires_grad_()
    found, expected = whole(run(draw, leaves, weights)), sorted_result(call, draw, x, given)
    assert_equal(found.detach().numpy(), expected.detach().numpy(), draw)
    if is_tracked and np.isfinite(expected.detach().numpy()).all():
        factors = torch.arange(1, found.numel() + 1).view(found.shape) / 128
        gradients = torch.autograd.grad((found * factors).sum(), leaves)
        wanted = cut(
            torch.autograd.grad((expected * factors).sum(), x)[0].numpy(), [a.shape for a in leaves]
        )
        for ours, theirs in zip(gradients, wanted, strict=True):
            limits = torch.finfo(ours.dtype)
            np.testing.assert_allclose(
                whole(ours), theirs, 8 * limits.eps, max(limits.tiny, 1e-9), err_msg=repr(draw)
            )


@must_reach
def test_on_the_host(rng):
    for build in [*BUILDS, "none"]:
        with in_place(), using(build):
            for draw in some_draws(len(build), 100, NUMPY_DTYPES):
                found = on_trees(draw, *as_trees(draw, rng, np.asarray))
                assert_equal(found, sorted_result(call, draw, draw.x, draw.weights), draw)
            for draw in some_draws(len(build), 60, OF_TENSORS):
                compare_tensors(draw, rng)


def test_leaves_long_enough_for_each_algorithm(rng):
    with in_place():
        for draw in some_draws(5, 20, OF_TENSORS, [(20_000,), (300_000,)]):
            compare_tensors(draw._replace(p=draw.p[:21]), rng)


@must_reach
def test_on_an_accelerator(rng):
    with in_place(), as_accelerator():
        for draw in some_draws(2, 40, OF_TENSORS):
            compare_tensors(draw._replace(p=draw.p[:3]), rng)
        everything = draw._replace(x=rng.random(70), weights=None, method="harrell-davis")
        compare_tensors(everything._replace(p=np.linspace(0, 1, 101).tolist()), rng)


@must_reach
def test_the_operators(rng):
    def run(draw, leaves, weights):
        return compiled(lambda *trees: on_trees(draw, *trees), fullgraph=True)(leaves, weights)

    with in_place():
        for draw in some_draws(3, 4, ["f4", "f4", "f2", "i4"], [(100,)]):
            method = draw.method.replace("harrell-davis", "hazen")
            compare_tensors(draw._replace(p=draw.p[:3], method=method), rng, run)
        tree = [torch.tensor(rng.random(n, "f4")) for n in (40, 25)]
        keywords = {"p": [0.1, 0.5], "method": "harrell-davis", "axis": None, "nan_policy": "omit"}
        found = compiled(lambda x: fractile.quantile(x, **keywords), fullgraph=True)(tree)
        expected = sorted_result(lambda x: fractile.quantile(x, **keywords), torch.cat(tree))
        torch.testing.assert_close(found, expected, rtol=0, atol=2e-5)


def compare_in_xla(draw, rng):
    leaves, weights = as_trees(draw, rng, jnp.asarray, most=4)
    x, given = (None if a is None else jnp.asarray(a) for a in (draw.x, draw.weights))
    expected = sorted_result(call, draw, x, given)
    found = jax.jit(lambda *trees: on_trees(draw, *trees))(leaves, weights)
    tolerance = 4 * jnp.finfo(found.dtype).eps
    assert found.dtype == expected.dtype
    np.testing.assert_allclose(found, expected, tolerance, 1e-37, err_msg=repr(draw))
    if draw.x.dtype.kind != "f" or not np.isfinite(expected).all():
        return
    gradients = jax.jit(jax.grad(lambda a: on_trees(draw, a, weights).sum()))(leaves)
    wanted = sorted_result(jax.jit(jax.grad(lambda a: call(draw, a, given).sum())), x)
    for ours, theirs in zip(
        gradients, cut(np.asarray(wanted), [a.shape for a in leaves]), strict=True
    ):
        np.testing.assert_allclose(
            ours, theirs, 8 * jnp.finfo(ours.dtype).eps, 1e-6, err_msg=repr(draw)
        )


@must_reach
def test_in_xla(rng, monkeypatch):
    def simple(seed, count, dtypes):
        for draw in some_draws(seed, count, dtypes, [(100,)]):
            x = np.where(np.abs(draw.x) < 1e-30, 0, draw.x).astype(
                draw.x.dtype
            )  # or XLA flushes it
            yield draw._replace(x=x, method=draw.method.replace("harrell-davis", "linear"))

    with in_place():
        for draw in simple(4, 4, ["f4", "f4", "f2", "u1"]):
            compare_in_xla(draw, rng)
        rows = [jnp.asarray(rng.random((3, n)), "f4") for n in (5, 2)]
        mapped = jax.vmap(lambda tree: fractile.median(tree, axis=None, nan_policy="omit"))(rows)
        np.testing.assert_array_equal(mapped, np.median(np.concatenate(rows, 1), 1))
        ties = draw._replace(x=np.float32(rng.integers(0, 5, 100)), weights=None, method="linear")
        with using("none"):
            for draw in [*simple(5, 4, ["f4", "f4", "f2", "i4"]), ties._replace(p=[0.3, 0.8])]:
                compare_in_xla(draw, rng)
            compare_in_xla(ties._replace(p=np.linspace(0, 1, 21).tolist()), rng)
        monkeypatch.setattr(handlers, "can_run", lambda _: False)  # as for a GPU
        with enable_x64():
            compare_in_xla(
                ties._replace(x=ties.x + 0.1 * np.ones(100), p=[0.45], policy="omit"), rng
            )


def compare_on_a_mesh(rank, ndim, on_device, count):
    warnings.filterwarnings("ignore", "`weights` total")
    mesh, rng = init_device_mesh("cpu", (4,) if ndim == 1 else (2, 2)), np.random.default_rng(ndim)

    def spread(array):
        placements = [
            Shard(0) if array.ndim and rng.random() < 0.7 else Replicate() for _ in range(ndim)
        ]
        return distribute_tensor(torch.tensor(array), mesh, placements, src_data_rank=None)

    def whole(tensor):  # in torch 2.7, `full_tensor` of a replica has no gradient on two axes
        return tensor.full_tensor() if Shard(0) in tensor.placements else tensor.to_local()

    scope = as_accelerator if on_device else contextlib.nullcontext
    with Reach("test_trees.py::test_on_a_mesh") as reach, in_place(), scope():
        for draw in some_draws(6 + ndim, count, ["f4", "f4", "f2", "f8", "i4"]):
            compare_tensors(draw._replace(p=draw.p[:3]), rng, convert=spread, whole=whole)
        for placement in Replicate(), Shard(0):
            tree = [
                distribute_tensor(torch.arange(n * 1.0), mesh, [placement] * ndim) for n in (2, 5)
            ]
            assert fractile.median(tree, axis=None, weights=[0, 2]).full_tensor() == 2
    return reach.seen


@must_reach
def test_on_a_mesh(world):
    runs = [(1, False, 15), (2, False, 10), (1, True, 5)]
    return [seen for each in runs for seen in world.run(compare_on_a_mesh, *each)]

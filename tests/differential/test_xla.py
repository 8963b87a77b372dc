"""Chosen calls that between them run every line of JAX's selectors, with their gradients.

The draws of test_compiled.py try far more calls, but watching their lines would cost more time than
these take, and which lines so few draws reach is a matter of luck.

`lax.platform_dependent` traces each platform's branch, so a line may be reached that XLA never
runs. Each branch therefore has a call here in which it is the one that a CPU takes.
"""

import contextlib
import os

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile._call.plan import _cached_plan
from fractile._libraries import jax as adapter
from fractile._libraries.jax import reductions
from fractile._select import tails
from fractile._select.counts import tables
from fractile._select.xla import kernel_slices, one_device
from tests.differential.draws import Draw
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach
from tests.xla import QUICK_FLAGS, enable_x64

_RNG = np.random.default_rng(0)
X = _RNG.integers(-12, 12, (4, 40)).astype(np.float32)  # with ties, of which a gradient picks one
X[1, ::3] = np.nan
WEIGHTS = _RNG.integers(0, 4, X.shape, np.int32)
NO_KERNEL = kernel_slices, "may_serve", lambda _: False


def quantile(p=(0.3, 0.9), **keywords):
    keywords = {"axis": -1, "nan_policy": "omit"} | keywords
    return lambda x: fractile.quantile(x, list(p), **keywords)


def cdf(**keywords):
    return lambda x: fractile.estimated_cdf(x, [-2.5, 0.5], axis=-1, nan_policy="omit", **keywords)


def with_gradient(call):
    def both(x):
        found, pull_back = jax.vjp(call, x)
        factors = jnp.arange(1, found.size + 1, dtype=found.dtype).reshape(found.shape)
        return found, *pull_back(factors)

    return both


def sharded(x):
    mesh = jax.make_mesh((4,), ("d",), axis_types=(AxisType.Auto,), devices=jax.devices("cpu"))
    return jax.device_put(x, NamedSharding(mesh, PartitionSpec(None, "d")))


@contextlib.contextmanager
def forced(*changes):
    """JAX would keep the programs that it traced without the `changes`, or with them."""

    def forget():
        adapter.JaxAdapter.shared.cache_clear()
        _cached_plan.cache_clear()
        jax.clear_caches()

    with pytest.MonkeyPatch.context() as patch:
        for change in changes:
            patch.setattr(*change)
        forget()
        try:
            yield
        finally:
            forget()


def check(call, *ways, x=X):
    """Each of the `ways` is a function of a new copy of `call` and of the data."""
    expected = sorted_result(jax.jit(lambda x: call(x)), x)
    for way in ways:
        found = way(lambda x: call(x), x)
        for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
            assert_equal(np.asarray(ours), np.asarray(theirs), way.__name__, exact=True)


def on_one_device(call, x):
    return jax.jit(call)(x)


def without_the_kernel(call, x):
    with forced(NO_KERNEL):
        return on_one_device(call, x)


def exported(call, x):
    return jax.export.export(jax.jit(call))(x).call(x)


def on_shards(call, x):
    return jax.jit(call)(sharded(x))


def eagerly_on_shards(call, x):
    return call(sharded(x))


def of_any_shape(call, x):
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, n"), x.dtype)
    return jax.export.export(jax.jit(call))(shape).call(x)


def by_gathering_and_sorting(call, x):
    with forced((tables, "MOST_RANKS", 0), (one_device, "_PASSES_PER_LEVEL", 0)):
        return on_shards(call, x)


def by_top_k(call, x):
    changes = (adapter.JaxAdapter, "finds_tails", True), (one_device, "_TOP_K_PLATFORM", "cpu")
    with forced(*changes, (tails, "SHORTEST", 1), (tails, "LARGEST_SHARE", 1), NO_KERNEL):
        assert "top_k" in str(jax.make_jaxpr(call)(x))
        return on_one_device(call, x)


def without_scattering(call, x):
    """As in older releases, on an explicit mesh."""
    with forced((adapter, "can_scatter", lambda _: False)):
        return on_shards(call, x)


def with_plain_reductions(call, x):
    """As under XLA's older partitioner, inside `shard_map`."""
    with forced((reductions, "may_reduce_together", lambda _: False), NO_KERNEL):
        return on_one_device(call, x)


def check_a_search():
    """The weights are so light that several values lie within a unit of each position."""
    weights = WEIGHTS.astype(np.float32) / 10
    draw = Draw("quantile", "linear", "omit", "decimal", "frequency", "ties", [0.3], X, weights)
    expected = sorted_result(on_one_device, lambda x: draw.call(x, weights), X)
    found = on_shards(lambda x: draw.call(x, weights), X)
    assert_equal(np.asarray(found), np.asarray(expected), draw)


@must_reach
def test_every_line():
    with forced():
        # With XLA's usual flags, a gradient on shards is an ulp off unless its shares are exact.
        linear = quantile() if os.environ["XLA_FLAGS"] == QUICK_FLAGS else quantile((0.25, 0.875))
        check(with_gradient(linear), on_shards, without_the_kernel)
        check(with_gradient(cdf()), on_shards)
        check(cdf(weights=WEIGHTS, method="inverted_cdf"), on_shards)
        check(with_gradient(quantile(weights=WEIGHTS, method="inverted_cdf")), on_shards)
        check_a_search()
    check(with_gradient(quantile([0.1, 0.9])), by_gathering_and_sorting, by_top_k)
    one_rank = quantile(method="lower", nan_policy="propagate")
    check(one_rank, of_any_shape, eagerly_on_shards, without_scattering, with_plain_reductions)
    as_tpu = (jax.lax, "platform_dependent", lambda *arrays, tpu, default: tpu(*arrays))
    with enable_x64(), forced(as_tpu, NO_KERNEL):
        check(with_gradient(quantile()), on_one_device, on_shards, x=X.astype(np.float64))


def mapped(call, *axes):
    """Over two of each argument that has an axis: the data, p and a mask."""

    def of_data(x):
        arrays = x, jnp.float32([0.3, 0.9]), jnp.asarray(WEIGHTS > 0)
        pairs = zip(arrays, axes, strict=True)
        given = [a if axis is None else jnp.stack([a, a[::-1]], axis) for a, axis in pairs]
        return jax.vmap(call, axes)(*given)

    return of_data


def masked(x, p, mask):
    return fractile.quantile(x, p, axis=-1, weights=mask)


def twice_derived(x):
    return jax.jvp(lambda x: jax.jvp(quantile(), (x,), (x * x,))[1], (x,), (jnp.ones_like(x),))[1]


def without_cotangent(x):
    blocked = jax.custom_vjp(lambda found: found)
    blocked.defvjp(lambda found: (found, None), lambda *_: (None,))
    return blocked(quantile()(x))


@must_reach
def test_every_line_of_the_primitives():
    """Each call in both of their forms."""
    calls = [
        quantile(),
        cdf(),
        quantile(weights=WEIGHTS, method="inverted_cdf"),
        lambda x: quantile(axis=(0, 2))(x.reshape(4, 5, 8)),
        lambda x: quantile(axis=(0, 2, 4))(x.reshape(2, 2, 2, 4, 5)),
        lambda x: quantile(axis=None, nan_policy="propagate")(x[2:]),
        lambda x: quantile()(x[:, :1]),
        mapped(masked, 1, None, None),
        mapped(masked, None, 0, None),
    ]
    with forced():
        for call in calls:
            check(with_gradient(call), on_one_device, exported)
        check(
            mapped(lambda x, *rest: with_gradient(lambda x: masked(x, *rest))(x), None, None, 0),
            on_one_device,
        )
        check(twice_derived, on_one_device)
        check(with_gradient(without_cotangent), on_one_device)
        check(cdf(), exported)

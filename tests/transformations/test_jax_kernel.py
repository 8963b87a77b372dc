"""When a program of JAX calls the kernel, when it must not, and how."""

import itertools
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile._select.xla import handlers
from tests.support import assert_same, needs
from tests.xla import USUAL_OPTIONS, collectives_in, use_mesh

RNG = np.random.default_rng(0)
X = RNG.integers(-99, 99, (4, 6, 8, 20)).astype(np.float32)
LONG, WEIGHTS = RNG.normal(size=(2, 4, 2**14)).astype(np.float32) ** 3
WEIGHTS = abs(WEIGHTS)
ROWS = PartitionSpec("rows")


def of_rows(x, **keywords):
    return fractile.quantile(x, [0.3, 0.9], axis=-1, **keywords)


def weighted(x):
    return of_rows(x, weights=abs(x) + 0.1)


def gradient(call):
    return jax.grad(lambda x: call(x).sum())


def compiled(call, *arrays):
    return jax.jit(lambda *a: call(*a)).lower(*arrays).compile(USUAL_OPTIONS)


def handlers_in(text):
    return set(re.findall(r"fractile_([a-z]+)_\d", text))


def mesh_of(devices, kind=AxisType.Auto):
    return jax.make_mesh((devices,), ("rows",), axis_types=(kind,), devices=jax.devices("cpu"))


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (of_rows, {"select"}),
        (lambda x: of_rows(x, nan_policy="omit"), {"select", "count"}),
        (lambda x: of_rows(x, weights=x > 0), {"select", "count"}),
        (lambda x: of_rows(x, method="harrell-davis"), {"select"}),
        (lambda x: of_rows(x, method="harrell-davis", weights=abs(x)), {"select"}),
        (lambda x: fractile.estimated_cdf(x, 0.5, axis=-1), {"select"}),
        (weighted, {"reach"}),
        (lambda x: jax.lax.map(of_rows, x), {"select"}),
    ],
)
def test_a_cpu_sorts_nothing(call, expected):
    program = compiled(call, LONG)
    assert handlers_in(program.as_text()) == expected
    assert " sort(" not in program.as_text()
    with fractile.options(accelerate=False):
        assert_same(program(LONG), jax.jit(lambda x: call(x))(LONG), atol=1e-5)


@pytest.mark.parametrize("axis", [0, 1, 3, (1, 2), (0, 2, 3), (1, 3), None])
@pytest.mark.parametrize(
    "how",
    ["jit", "vmap", pytest.param("grad", marks=needs("jax", 0, 10))],  # 0.6 transposes any scatter
)
def test_the_data_is_neither_copied_nor_transposed(how, axis):
    def call(x, mask):
        return fractile.median(x, axis=axis, weights=mask, nan_policy="omit")

    ways = {"jit": call, "vmap": jax.vmap(call, 1), "grad": jax.grad(lambda *a: call(*a).sum())}
    shape = (150, *[2] * (how == "vmap"), 160, 170, 180)
    x, mask = (jax.ShapeDtypeStruct(shape, each) for each in (np.float32, bool))
    assert compiled(ways[how], x, mask).memory_analysis().temp_size_in_bytes < x.size


@pytest.mark.parametrize("axes", list(itertools.product([None, 1], [None, 0], [None, 2]))[1:])
def test_vmap_over_any_of_the_data_its_p_and_its_mask(axes):
    def call(x, p, mask):
        return fractile.quantile(x, p, axis=(0, 2), weights=mask)

    def with_gradient(x, *others):
        return call(x, *others), gradient(lambda x: call(x, *others))(x)

    stacks = X, RNG.random((4, 2), np.float32), RNG.random(X.shape) < 0.8
    given = [s[0] if a is None else np.moveaxis(s, 0, a) for s, a in zip(stacks, axes, strict=True)]
    found = jax.jit(jax.vmap(with_gradient, axes))(*given)
    with fractile.options(accelerate=False):
        expected = jax.jit(jax.vmap(lambda *a: with_gradient(*a), axes))(*given)
    for ours, theirs in zip(found, expected, strict=True):
        assert_same(ours, theirs, atol=1e-6)


def test_vmap_over_p_reads_the_data_once():
    text = compiled(jax.vmap(fractile.quantile, (None, 0)), LONG[0], jnp.zeros(5)).as_text()
    assert re.search(r"\(f32\[10\]\S*, pred\[1\].* custom-call", text)


@pytest.mark.parametrize(("call", "x"), [(of_rows, X), (weighted, LONG)])
def test_an_exported_program_has_no_handler(call, x):
    both = jax.jit(jax.value_and_grad(lambda x: call(x).sum()))
    exported = jax.export.export(both)(x)
    assert not handlers_in(exported.mlir_module())
    for ours, theirs in zip(exported.call(x), both(x), strict=True):
        assert_same(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("axis", [3, (1, 3)])
def test_data_that_only_the_compiler_shards_is_not_gathered(axis):
    call = gradient(lambda x: fractile.median(x, axis=axis))
    program = jax.jit(call, in_shardings=NamedSharding(mesh_of(4), ROWS)).lower(X).compile()
    assert not handlers_in(program.as_text())
    assert not collectives_in(program)
    assert_same(program(X), call(X))


def test_the_same_data_with_another_p_on_each_device():
    def each(x, p):
        return jax.grad(lambda x: fractile.quantile(x, p, axis=None).sum())(x)

    p, whole = np.float32([0.1, 0.3, 0.6, 0.8]), PartitionSpec()
    mapped = jax.shard_map(each, mesh=mesh_of(4), in_specs=(whole, ROWS), out_specs=whole)
    assert handlers_in(jax.jit(mapped).lower(X, p).as_text()) == {"select"}
    assert_same(jax.jit(mapped)(X, p), each(X, p), atol=1e-6)


def test_without_jit():
    with jax.disable_jit():
        assert_same(jax.vmap(of_rows)(X), of_rows(X), atol=1e-5)


def threads_of(call, size=2**21):
    text = (
        jax.jit(lambda x: call(x)).lower(jax.ShapeDtypeStruct((4, size // 4), np.float32)).as_text()
    )
    return min(map(int, re.findall(r"threads = (\d+)", text)))


def test_limits_on_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    for call in (of_rows, weighted):
        assert threads_of(call) == 1
        with fractile.options(threads=8):
            assert threads_of(call) == 8
    with fractile.options(threads=8):
        assert threads_of(of_rows, 1000) == 1
        assert (
            threads_of(jax.shard_map(of_rows, mesh=mesh_of(4), in_specs=ROWS, out_specs=ROWS)) == 2
        )


def test_from_several_threads():
    call, arrays = jax.jit(of_rows), RNG.normal(size=(8, 2, 2**18)).astype(np.float32)
    with ThreadPoolExecutor(4) as pool:
        assert_same(list(pool.map(call, arrays)), of_rows(arrays), atol=1e-6)


def test_an_error_in_a_handler_is_an_exception():
    assert handlers.can_run(1)
    counts = [jax.ShapeDtypeStruct((3, 1), np.int32)]
    wrong = jax.jit(lambda x: handlers.call("count", counts, (1,), 1, x, np.False_))
    with pytest.raises(Exception, match="shapes that don't match"):
        jax.block_until_ready(wrong(LONG))
    assert_same(jax.jit(of_rows)(X), of_rows(X), atol=1e-5)


# A handler that asks for a version of the interface that does not exist.
REFUSED = """
import ctypes
from fractile._select.host.kernel.binding import Kernel
@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)
def handler(frame):
    extension = ctypes.c_void_p.from_address(frame + 8).value
    metadata = ctypes.c_void_p.from_address(extension + 24).value
    ctypes.c_int.from_address(metadata + 24).value = 99
own = Kernel.function
Kernel.function = lambda self, name: handler if name.startswith("xla") else own(self, name)
"""
NO_NAME = """
jax.interpreters.ad.primitive_transposes = None
"""
NO_ATTRIBUTE = """
from fractile._libraries.jax import primitive
ask = primitive._cpus_running
primitive._cpus_running = lambda context: ask(object())
"""


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("", "the compiled kernel"),
        (REFUSED, "XLA's operations, since JAX refused the kernel"),
        (NO_NAME, "XLA's operations, since this release of JAX lacks a name"),
        (NO_ATTRIBUTE, "XLA's operations, since this release of JAX lacks a name"),
    ],
    ids=["usable", "refused", "no name", "no attribute"],
)
def test_jax_goes_on_without_the_kernel_and_show_config_says_so(change, expected):
    code = f"""import jax, numpy as np, fractile\n{change}
call, x = jax.jit(jax.value_and_grad(fractile.median)), np.float32([4, 1, 2])
print("fractile_select_" in call.lower(x).as_text(), *call(x))
fractile.show_config()"""
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    output = subprocess.check_output([sys.executable, "-c", code], text=True, env=environment)
    assert output.startswith(f"{not change} 2.0 [0. 0. 1.]")
    assert f"under jax.jit: {expected}" in output


@pytest.mark.parametrize("spec", [ROWS, PartitionSpec(None, "rows")])
@pytest.mark.parametrize(
    "call",
    [of_rows, weighted, lambda x: fractile.median(x, axis=None)],
    ids=["plain", "weighted", "flat"],
)
def test_an_explicit_mesh_of_one_device(call, spec):
    mesh = mesh_of(1, AxisType.Explicit)
    with use_mesh(mesh):
        found = jax.jit(call)(jax.device_put(LONG, NamedSharding(mesh, spec)))
    assert_same(found, call(LONG), atol=1e-5)


def test_the_gradient_of_a_short_slice_is_not_weakly_typed():
    assert not jax.vjp(fractile.median, jnp.arange(9.0))[1](1.0)[0].weak_type


@pytest.mark.parametrize("traced", list(itertools.product([False, True], repeat=3)))
def test_long_weighted_slices_with_any_arguments_traced(traced):
    given = {"x": LONG, "p": np.float32(0.3), "weights": WEIGHTS}
    concrete = jax.device_put(given)
    moving = {name: concrete[name] for name in itertools.compress(given, traced)}

    def call(moving):
        return fractile.quantile(**concrete | moving, axis=1)

    found = (jax.jit(call) if moving else call)(moving)
    assert_same(found, fractile.quantile(**given, axis=1), atol=1e-5)

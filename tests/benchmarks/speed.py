"""fractile against its peers, from NumPy, PyTorch and JAX."""

import functools
import time

import numpy as np

import fractile
from fractile._select.host.kernel import loading
from tests.benchmarks.timing import best_times, show, table, verdict


def _without_kernel(call):
    chosen, loading.choice = loading.choice, lambda: loading.Choice(None)
    try:
        return call()
    finally:
        loading.choice = chosen


def from_numpy(workloads, options):
    ratios = {}

    def rows():
        for work in workloads:
            ours = functools.partial(work.ours, work.x, work.weights)
            peers = work.numpy_peers()
            calls = {"ours": ours, "one": fractile.options(threads=1)(ours)}
            calls |= {"fallback": functools.partial(_without_kernel, ours)} | peers
            for name, call in calls.items():
                work.check(name, call())
            times = best_times(calls | {"read": work.x.max}, 1)
            over = {name: times[name] / times["ours"] for name in sorted(peers, key=times.get)}
            judged = "NumPy" if work.name == "K" else next(iter(over))
            ratios[work.about] = min(over.values()), next(iter(over))
            others = ", ".join(
                f"{name} {ratio:.3g}x" for name, ratio in over.items() if name != judged
            )
            against = f"{judged} {verdict(over[judged], work.target)}"
            reads = f"{times['ours'] / times['read']:.1f}"
            yield (
                work.name,
                work.about,
                show(times["ours"]),
                show(times["one"]),
                show(times["fallback"]),
                reads,
                against,
                others,
            )

    table(
        [
            "",
            "work",
            "fractile",
            "one thread",
            "without the kernel",
            "in reads",
            "over the peer to beat",
            "over the others",
        ],
        rows(),
    )
    if options.chart:
        from tests.benchmarks.chart import draw

        draw(ratios, options.chart)


def _torch_calls(work, device):
    import torch

    x = torch.asarray(work.x, device=device)
    weights = None if work.weights is None else torch.asarray(work.weights, device=device)
    q = torch.asarray(work.p, dtype=x.dtype, device=device)
    peer = torch.nanquantile if work.omits else torch.quantile

    def timed(function, backward=False):
        def call():
            leaf = x.detach().requires_grad_(backward)
            result = function(leaf)
            if backward:
                result.sum().backward()
            return result.detach().cpu()

        return call

    ours, theirs = (lambda x: work.ours(x, weights)), (lambda x: peer(x, q, work.axis))
    calls = {"ours": timed(ours)}
    if work.method == "linear":
        calls["peer"] = timed(theirs)
        calls["ours backward"], calls["peer backward"] = timed(ours, True), timed(theirs, True)
        torch.compiler.reset()
        calls["ours compiled"] = timed(torch.compile(ours, fullgraph=True))
        calls["peer compiled"] = timed(torch.compile(theirs))
    return calls


def _jax_calls(work, device):
    import jax
    import jax.numpy as jnp

    platform, _, number = device.partition(":")
    place = jax.devices(platform)[int(number or 0)]
    x, weights = jax.device_put((work.x, work.weights), place)

    def with_gradient(function):
        def total(x):
            found = function(x)
            return found.sum(), found

        both = jax.jit(jax.grad(total, has_aux=True))
        return lambda: jax.block_until_ready(both(x))[1]

    calls = {"ours": lambda: work.ours(x, weights).block_until_ready()}
    if work.method == "linear":
        peer = jnp.nanquantile if work.omits else jnp.quantile
        theirs = jax.jit(lambda x: peer(x, jnp.asarray(work.p, x.dtype), work.axis))
        start = time.perf_counter()
        ours = jax.jit(work.ours).lower(x).compile()
        calls["compiling"] = time.perf_counter() - start
        calls["ours compiled"] = lambda: ours(x).block_until_ready()
        calls["peer compiled"] = lambda: theirs(x).block_until_ready()
        for name, function in (("ours", work.ours), ("peer", theirs)):
            calls[f"{name} backward"] = with_gradient(function)
    return calls


def _cupy_calls(work, device):
    import cupy

    cupy.cuda.Device(int(device.partition(":")[2] or 0)).use()
    x, weights = (a if a is None else cupy.asarray(a) for a in (work.x, work.weights))
    calls = {"ours": lambda: work.ours(x, weights).get()}
    if work.method == "linear" and not work.omits:
        calls["peer"] = lambda: cupy.quantile(x, work.p, work.axis).get()
    return calls


def _from_library(library, make_calls, workloads, device):
    def rows():
        for work in workloads:
            if work.dtype == "uint16" or (device == "mps" and work.dtype == "float64"):
                continue
            calls = make_calls(work, device)
            compiling = calls.pop("compiling", None)
            for name, call in calls.items():
                work.check(name, call())
            on_numpy = functools.partial(work.ours, work.x, work.weights)
            times = best_times(calls | {"numpy": on_numpy}, 0.3, 3)
            cells = [
                f"{times[f'peer{mode}'] / times[f'ours{mode}']:.1f}x"
                if f"peer{mode}" in times
                else ""
                for mode in ("", " backward", " compiled")
            ]
            versus_numpy = f"{times['ours'] / times['numpy']:.2f}"
            yield (
                work.about,
                show(times["ours"]),
                versus_numpy,
                *cells,
                show(compiling) if compiling else "",
            )

    heading = [library, "fractile", "of its NumPy time", "over the built-in", "with backward"]
    table([*heading, "both compiled", "compiling"], rows())


def from_torch(workloads, options):
    _from_library("torch", _torch_calls, workloads, options.device)


def from_jax(workloads, options):
    import jax

    def calls(work, device):
        jax.config.update("jax_enable_x64", work.dtype == "float64")
        return _jax_calls(work, device)

    _from_library("jax", calls, workloads, options.device)


def from_cupy(workloads, options):
    _from_library("cupy", _cupy_calls, workloads, options.device)


def other_functions(workloads, options):
    from scipy import stats

    rng = np.random.default_rng(0)

    def rows():
        for shape in [(10**6,), (1000, 1000)]:
            x, mask = rng.normal(size=shape), rng.random(shape) < 0.9
            gaps, q = np.where(mask, x, np.nan), [0.25, 0.5, 0.75]
            pairs = {
                ("winsorize", "mstats.winsorize", 5): (
                    functools.partial(fractile.winsorize, x, 0.1, axis=-1),
                    functools.partial(stats.mstats.winsorize, x, (0.1, 0.1), axis=x.ndim - 1),
                ),
                ("trim_mean", "stats.trim_mean", 4): (
                    functools.partial(fractile.trim_mean, x, 0.1, axis=-1),
                    functools.partial(stats.trim_mean, x, 0.1, axis=-1),
                ),
                ("mquantiles", "fractile.quantile", 0.9): (
                    functools.partial(fractile.mquantiles, x, q, 1, 1, -1),
                    functools.partial(fractile.quantile, x, q, axis=-1),
                ),
                ("boolean weights", "NaN omission", 0.9): (
                    functools.partial(fractile.quantile, x, q, axis=-1, weights=mask),
                    functools.partial(fractile.quantile, gaps, q, axis=-1, nan_policy="omit"),
                ),
            }
            for (name, peer, target), (ours, theirs) in pairs.items():
                np.testing.assert_allclose(ours(), theirs(), atol=1e-12)
                times = best_times({name: ours, peer: theirs}, 0.5)
                ratio = verdict(times[peer] / times[name], target)
                yield name, " x ".join(map(str, shape)), show(times[name]), f"{peer} {ratio}"

    table(["function", "float64 values", "fractile", "over"], rows())

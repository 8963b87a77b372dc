"""What a call costs when there is next to no data."""

import functools

import numpy as np

import fractile
from tests.benchmarks.timing import best_times, show, table, verdict

_REPEATS = 100  # in each timing, so that reading the clock counts for nothing
OTHER_CALLS = {
    "quartiles": lambda x: fractile.quantile(x, [0.25, 0.5, 0.75]),
    "median by `inverted_cdf`": lambda x: fractile.median(x, method="inverted_cdf"),
    "median by `harrell-davis`": lambda x: fractile.median(x, method="harrell-davis"),
    "`mquantiles`": fractile.mquantiles,
    "`winsorize`": lambda x: fractile.winsorize(x, 0.1),
    "`trim_mean`": lambda x: fractile.trim_mean(x, 0.1),
    "`estimated_cdf`": lambda x: fractile.estimated_cdf(x, 0.5),
    "median with weights": lambda x: fractile.median(x, weights=[1, 2] * 50),
}


def _microseconds(calls, x, repeats=_REPEATS):
    def repeated(call):
        for _ in range(repeats):
            result = call(x)
        if hasattr(result, "block_until_ready"):
            result.block_until_ready()

    times = best_times({name: functools.partial(repeated, c) for name, c in calls.items()}, 1, 20)
    return {name: time / repeats * 1e6 for name, time in times.items()}


def _growing(quantile, history):
    return [quantile(history[:length], 0.5) for length in range(100, len(history))]


def _with_backward(median, rows):
    rows.grad = None
    median(rows).sum().backward()
    return rows.grad


def _races(arrays):
    """The name, the data, our call, the library's own, the target and the calls in a timing."""
    import jax.numpy as jnp
    import torch

    rng, values = np.random.default_rng(1), arrays["NumPy"]
    for (name, x), module, target in zip(
        arrays.items(), (np, torch, jnp), (5, 1, 0.7), strict=True
    ):
        peer = functools.partial(module.quantile, q=0.5)
        yield f"median of 100 values, {name}", x, fractile.median, peer, target, _REPEATS
    for kind, weights in {"float": rng.random(100), "integer": rng.integers(1, 9, 100)}.items():
        keywords = {"weights": weights, "method": "inverted_cdf"}
        ours = functools.partial(fractile.median, **keywords)
        peer = functools.partial(np.quantile, q=0.5, **keywords)
        yield f"the same with {kind} weights, `inverted_cdf`, NumPy", values, ours, peer, 1, 50
    ours, peer = (functools.partial(_growing, each) for each in (fractile.quantile, np.quantile))
    yield (
        "a history that grows from 100 to 1100 values, NumPy",
        rng.random(1100),
        ours,
        peer,
        1.2,
        1,
    )
    ours = functools.partial(_with_backward, lambda x: fractile.median(x, axis=1))
    peer = functools.partial(_with_backward, lambda x: torch.quantile(x, 0.5, dim=1))
    rows = torch.tensor(rng.standard_normal((512, 8), np.float32), requires_grad=True)
    yield "medians of 512 rows of 8, with backward, PyTorch", rows, ours, peer, 0.9, 20


def small_calls(workloads, options):
    import jax.numpy as jnp
    import torch

    values = np.random.default_rng(0).standard_normal(100, np.float32)
    libraries = {"NumPy": np, "CPU tensor": torch, "concrete JAX array": jnp}
    arrays = {name: module.asarray(values) for name, module in libraries.items()}

    def races():
        for name, x, our_call, peer_call, target, repeats in _races(arrays):
            np.testing.assert_allclose(our_call(x), peer_call(x), rtol=1e-6)
            ours, peer = _microseconds({"ours": our_call, "peer": peer_call}, x, repeats).values()
            yield name, show(ours / 1e6), show(peer / 1e6), verdict(peer / ours, target)

    table(["call", "fractile", "the library's `quantile`", "ratio"], races())
    times = [_microseconds(OTHER_CALLS, array) for array in arrays.values()]
    rows = [(name, *(f"{each[name]:.0f} us" for each in times)) for name in OTHER_CALLS]
    table(["call", *libraries], rows)

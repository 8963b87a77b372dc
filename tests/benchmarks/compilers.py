"""Under the compilers and with gradients, against fractile's own eager call on NumPy."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import torch

from tests.benchmarks.timing import best_times, show, table
from tests.benchmarks.workloads import HD, QUARTILES, Workload

COLUMNS = ["eager", "jit", "torch.compile", "jit of grad", "JAX's zeros", "backward"]
COLUMNS += ["PyTorch's zeros"]
MORE = [
    Workload("M", "32 x 64 x 64 x 64, p = .99 per channel", (32, 64, 64, 64), [0.99], 0, (0, 2, 3)),
    Workload("N", "1e6 x 8, median per row", (10**6, 8), [0.5], 0),
    Workload("O", "64 x 196608 float16, p = .9", (64, 196608), [0.9], 0, dtype="float16"),
    Workload("P", "1e6 values, weighted, linear", (10**6,), QUARTILES, 0, weighted=True),
    Workload(
        "Q", "1e6 values, weighted Harrell-Davis", (10**6,), QUARTILES, 0, -1, "float32", HD, True
    ),
]


def _in_jax(work):
    jax.config.update("jax_enable_x64", work.dtype == "float64")
    arrays = jax.device_put((work.x, work.weights))
    call = jax.jit(work.ours)
    gradient = jax.jit(jax.grad(lambda *given: work.ours(*given).sum()))
    zeros = jax.jit(lambda: jnp.zeros(work.x.shape, work.x.dtype))
    return {
        "jit": lambda: call(*arrays).block_until_ready(),
        "jit of grad": lambda: gradient(*arrays).block_until_ready(),
        "JAX's zeros": lambda: zeros().block_until_ready(),
    }


def _in_torch(work):
    x, weights = (a if a is None else torch.tensor(a) for a in (work.x, work.weights))
    torch.compiler.reset()
    leaf = x.detach().requires_grad_()
    return {
        "torch.compile": functools.partial(torch.compile(work.ours, fullgraph=True), x, weights),
        "backward": lambda: torch.autograd.grad(work.ours(leaf, weights).sum(), leaf)[0],
        "PyTorch's zeros": lambda: torch.zeros_like(x),
    }


def against_eager(workloads, options):
    def rows():
        for work in (*workloads, *(each for each in MORE if each.name in options.only)):
            if work.dtype == "uint16":  # which has no gradient
                continue
            eager = functools.partial(work.ours, work.x, work.weights)
            calls = _in_jax(work) | _in_torch(work)
            for name in ("jit", "torch.compile"):
                np.testing.assert_allclose(calls[name](), eager(), 2e-3, 1e-4, err_msg=name)
            gradients = (np.asarray(calls[name]()) for name in ("jit of grad", "backward"))
            np.testing.assert_allclose(*gradients, 2e-3, 1e-4)
            times = best_times(calls | {"eager": eager}, 0.6)
            yield work.about, *(show(times[name]) for name in COLUMNS)

    table(["work", *COLUMNS], rows())

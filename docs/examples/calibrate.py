"""Calibrate quantization ranges for a real model, from four kinds of array.

Needs torch, jax, huggingface-hub and safetensors, and downloads distilgpt2 (350 MB).
"""

import time

import jax.numpy as jnp
import numpy as np
import torch
from huggingface_hub import hf_hub_download
from safetensors.numpy import load_file

import fractile

RANGE = [0.001, 0.999]
CONVERT = {
    "NumPy": np.asarray,
    "torch float32": torch.from_numpy,
    "torch bfloat16": lambda weight: torch.from_numpy(weight).bfloat16(),
    "JAX": jnp.asarray,
}


def ranges(weight):
    """The range of the whole tensor, and that of each row."""
    return fractile.quantile(weight, RANGE, axis=None), fractile.quantile(weight, RANGE, axis=-1)


def numpy_ranges(weight):
    return np.quantile(weight, RANGE), np.quantile(weight, RANGE, axis=-1).T


def timed(function, tensors):
    """All results as one float32 vector, and the time of the better of two runs."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        results = [part for tensor in tensors for part in function(tensor)]
        results = [np.ravel(r.float() if torch.is_tensor(r) else r) for r in results]
        times.append(time.perf_counter() - start)
    return np.concatenate(results), min(times)


model = load_file(hf_hub_download("distilbert/distilgpt2", "model.safetensors"))
weights = [tensor for name, tensor in model.items() if name.endswith(".weight")]
largest = max(weights, key=np.size)
points = fractile.quantile(largest, [0.001, 0.5, 0.999], axis=None)
print(f"{len(weights)} weight tensors, {sum(map(np.size, weights)):,} values")
print(f"The largest has {largest.size:,}; at .001, .5, .999:", *(f"{v:.8f}" for v in points))

expected, numpy_time = timed(numpy_ranges, weights)
print(f"\n{'np.quantile':26}{numpy_time * 1e3:6.0f} ms")
for name, convert in CONVERT.items():
    found, seconds = timed(ranges, [convert(weight) for weight in weights])
    error = np.abs(found - expected).max() / np.abs(expected).max()
    assert error < (2**-7 if "bfloat16" in name else 2**-22), name
    speed = f"{seconds * 1e3:6.0f} ms {numpy_time / seconds:5.1f}x"
    print(f"fractile, {name:16}{speed}   relative difference {error:.0e}")

"""Calibrate quantization ranges for a real model: first of its weights, then of its activations.

Needs torch, jax and transformers, and downloads distilgpt2 (350 MB).
"""

import time
from pydoc_data.topics import topics

import jax.numpy as jnp
import numpy as np
import torch
from transformers import AutoModel, AutoTokenizer

import fractile
from fractile import stream
from fractile.nn import Observer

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


model = AutoModel.from_pretrained("distilbert/distilgpt2").eval().requires_grad_(False)
weights = [tensor.numpy() for name, tensor in model.named_parameters() if name.endswith(".weight")]
largest = max(weights, key=np.size)
points = fractile.quantile(largest, [0.001, 0.5, 0.999], axis=None)
print(f"{len(weights)} weight tensors, {sum(map(np.size, weights)):,} values")
print(f"Of all together, 99.9% lie below {fractile.quantile(weights, 0.999, axis=None):.8f}")
print(f"The largest has {largest.size:,}; at .001, .5, .999:", *(f"{v:.8f}" for v in points))

expected, numpy_time = timed(numpy_ranges, weights)
print(f"\n{'np.quantile':26}{numpy_time * 1e3:6.0f} ms")
for name, convert in CONVERT.items():
    found, seconds = timed(ranges, [convert(weight) for weight in weights])
    error = np.abs(found - expected).max() / np.abs(expected).max()
    assert error < (2**-7 if "bfloat16" in name else 2**-22), name
    speed = f"{seconds * 1e3:6.0f} ms {numpy_time / seconds:5.1f}x"
    print(f"fractile, {name:16}{speed}   relative difference {error:.0e}")

# The activations are never in memory together. The text is a page of Python's own manual.
tokenizer = AutoTokenizer.from_pretrained("distilbert/distilgpt2")
batches = torch.tensor(tokenizer(topics["compound"], verbose=False).input_ids[:2048]).view(
    32, 1, 64
)
observers = [Observer(axis=None) for _ in model.h]
for block, observer in zip(model.h, observers, strict=True):
    block.mlp.c_fc = torch.nn.Sequential(block.mlp.c_fc, observer)

for tokens in batches:
    model(tokens)
for observer in observers:
    observer.enabled = False  # what they have seen is now part of `model.state_dict()`

# The exact answer runs the model twice more. Each layer is a channel.
outputs = []
for observer in observers:
    observer.register_forward_hook(lambda module, inputs, output: outputs.append(output.flatten()))


def activations():
    for tokens in batches:
        outputs.clear()
        model(tokens)
        yield torch.stack(outputs)


exact = stream.quantile(activations, RANGE, axis=1)
print(f"\n{len(batches)} batches, {observers[0].summary.count:,.0f} activations in each layer")
print("layer      p   low bound       exact  high bound")
for number, observer in enumerate(observers):
    low, high = observer.summary.bounds(RANGE)
    assert ((low <= exact[number]) & (exact[number] <= high)).all()
    for p, *values in zip(RANGE, low, exact[number], high, strict=True):
        print(f"{number:5}{p:7}" + "".join(f"{value:12.5f}" for value in values))

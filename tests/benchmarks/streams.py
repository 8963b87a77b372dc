"""`Summary` against plain histograms and two sketches, and `stream.quantile`."""

import datasketches
import numpy as np
import pytdigest
import torch

from fractile import stream
from tests.benchmarks.timing import best_times, show, table, verdict

P = [0.001, 0.01, 0.1, 0.25, 0.75, 0.9, 0.99, 0.999, 0.9999]
SIZE = 10**7
SAMPLES = {
    "normal": lambda rng: rng.standard_normal(SIZE, np.float32),
    "after ReLU": lambda rng: rng.standard_normal(SIZE, np.float32).clip(0),
    "Cauchy": lambda rng: rng.standard_cauchy(SIZE).astype(np.float32),
}


def summaries(workloads, options):
    samples = {name: draw(np.random.default_rng(0)) for name, draw in SAMPLES.items()}
    heading = ["1e7 float32", "`update`", "against `np.histogram`", "against `torch.histc`"]
    table(heading, ((name, *_against_histograms(x)) for name, x in samples.items()))
    heading = ["100 batches", "time", "error in value", "error in rank", "size"]
    for name in ("normal", "Cauchy"):
        table([f"{heading[0]}, {name}", *heading[1:]], _against_sketches(samples[name]))


def _against_histograms(x):
    tensor = torch.from_numpy(x)
    ours, of_tensors = stream.Summary().update(x), stream.Summary().update(tensor)
    low, high = ours.bounds(P)
    assert ((low <= np.quantile(x, P)) & (np.quantile(x, P) <= high)).all()
    calls = {
        "array": lambda: ours.update(x),
        "numpy": lambda: np.histogram(x, 2048),
        "tensor": lambda: of_tensors.update(tensor),
        "torch": lambda: torch.histc(tensor, 2048),
    }
    times = best_times(calls)
    ratios = (
        verdict(times["numpy"] / times["array"], 5),
        verdict(times["torch"] / times["tensor"], 2),
    )
    return show(times["array"]), *ratios


def _by_summary(batches):
    summary = stream.Summary()
    for batch in batches:
        summary.update(batch)
    return summary.quantile(P), summary.state_dict()["counts"].nbytes


def _by_t_digest(batches):
    digest = pytdigest.TDigest(1000)
    for batch in batches:
        digest.update(batch.astype(np.float64))
    return digest.inverse_cdf(P), digest.get_centroids().nbytes


def _by_kll(batches):
    sketch = datasketches.kll_floats_sketch(5000)
    for batch in batches:
        sketch.update(batch)
    return sketch.get_quantiles(P), len(sketch.serialize())


def _against_sketches(x):
    batches, ordered, exact = np.split(x, 100), np.sort(x), np.quantile(x, P)
    calls = {
        "`Summary`": lambda: _by_summary(batches),
        "t-digest (pytdigest, compression 1000)": lambda: _by_t_digest(batches),
        "KLL (datasketches, k = 5000)": lambda: _by_kll(batches),
        "`stream.quantile`": lambda: (stream.quantile(batches, P), None),
    }
    times = best_times(calls, 2)
    for name, call in calls.items():
        found, size = call()
        in_value = np.abs(np.divide(found, exact) - 1).max()
        in_rank = np.abs(ordered.searchsorted(found) - ordered.searchsorted(exact)).max() / SIZE
        yield (
            name,
            show(times[name]),
            f"{in_value:.0e}",
            f"{in_rank:.0e}",
            f"{size / 1024:.0f} KB" if size else "",
        )

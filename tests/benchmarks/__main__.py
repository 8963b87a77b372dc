"""The benchmark: ``nox -s bench -- [PART ...]``. Every answer is checked before it is timed."""

import argparse
import importlib
import os
import platform
from importlib import metadata

from tests.benchmarks.workloads import WORKLOADS

PARTS = {
    "numpy": "speed.from_numpy",
    "torch": "speed.from_torch",
    "jax": "speed.from_jax",
    "compilers": "compilers.against_eager",
    "groups": "cuts.groups",
    "windows": "cuts.windows",
    "cupy": "speed.from_cupy",
    "functions": "speed.other_functions",
    "maps": "maps.against_peers",
    "small": "small.small_calls",
    "corners": "sweep.corners",
    "memory": "sweep.memory",
    "device": "device.counts",
    "dask": "cluster.out_of_core",
    "stream": "streams.summaries",
    "state": "state.costs",
    "ranks": "ranks.traffic",
}
LIBRARIES = {"numpy", "scipy", "torch", "jax", "polars", "numbagg", "fastpercentile", "dask"}
LIBRARIES |= {"Bottleneck", "bottleneck", "opencv-python-headless"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--device", default="cpu", help="for torch, jax and cupy, such as cuda:0")
    parser.add_argument(
        "--only", default="ABCDEFGHIJKLMNOPQ", help="the letters of the workloads to run"
    )
    parser.add_argument("--chart", help="where the numpy part saves its chart")
    parser.add_argument("--gigabytes", type=float, default=8, help="for the dask part")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    versions = sorted(
        f"{d.name} {d.version}" for d in metadata.distributions() if d.name in LIBRARIES
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(versions))
    workloads = [work for work in WORKLOADS if work.name in options.only]
    for part in options.parts or ["numpy", "torch", "jax", "functions", "small"]:
        module, function = PARTS[part].split(".")
        getattr(importlib.import_module(f"tests.benchmarks.{module}"), function)(workloads, options)


if __name__ == "__main__":
    main()

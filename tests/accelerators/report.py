"""Check and time fractile on each accelerator that is present: ``nox -s gpu``."""

import platform
import sys

import numpy as np

import fractile
from tests.accelerators import cuda_kernel, rigs
from tests.accelerators.checks import check_kit, check_workloads, named
from tests.accelerators.workloads import WORKLOADS, host_arrays
from tests.benchmarks.timing import best_times, show, table

CHECKED_SHAPE = (5, 2000)
TIMED_SHAPES = [(64, 196_608), (4096, 1024), (1, 10_000_000), (1, 1000)]
# For each workload that a built-in can do: its name there, the data and p.
PEERS = {
    "quartiles": ("quantile", "x", [0.25, 0.5, 0.75]),
    "quartiles, omitting NaN": ("nanquantile", "gaps", [0.25, 0.5, 0.75]),
    "p = .995": ("quantile", "x", [0.995]),
    "p = .995, omitting NaN": ("nanquantile", "gaps", [0.995]),
}


def report(rig, workloads=WORKLOADS, shapes=TIMED_SHAPES, seconds=0.3):
    """Print Markdown, and return what failed."""
    print(f"\n## {rig.name} {rig.version} on {rig.about}")
    failures = check_kit(rig) + check_workloads(rig, workloads, CHECKED_SHAPE)
    heading = ["work", *map(named, shapes)]
    columns = [list(_times(rig, workloads, shape, seconds)) for shape in shapes]
    print("\nThe time of a call; in brackets, how many times faster it is than the built-in.")
    table(heading, zip(workloads, *columns, strict=True))
    if rig.has_cuda:
        failures += cuda_kernel.report(rig)
    print(*(f"\n- {failure}" for failure in failures), sep="")
    return failures


def _times(rig, workloads, shape, seconds):
    given = host_arrays(*shape)
    arrays = rig.put(given)
    for name, work in workloads.items():
        calls = {"ours": rig.timed(work.call, arrays)}
        function, data, p = PEERS.get(name, ("", "", ()))
        if peer := getattr(rig, function, None):
            its_arrays = rig.put(given._replace(p=np.float32(p)))
            calls["peer"] = rig.timed(
                lambda a, f=peer, x=data: f(getattr(a, x), a.p, -1), its_arrays
            )
        try:
            for call in calls.values():
                call()  # which compiles, or copies constants
            times = best_times(calls, seconds)
        except Exception as error:  # such as running out of memory
            yield type(error).__name__
            continue
        yield show(times["ours"]) + (f" ({times['peer'] / times['ours']:.1f}x)" if peer else "")


def main():
    found = rigs.present()
    if not found:
        return "None of PyTorch, JAX and CuPy finds an accelerator in this environment."
    print(f"# fractile {fractile.__version__}, Python {platform.python_version()}")
    with fractile.options(gpu_kernel=False):  # it has a part of its own
        failures = [failure for rig in found for failure in report(rig)]
    return f"{len(failures)} checks failed." if failures else None


if __name__ == "__main__":
    sys.exit(main())

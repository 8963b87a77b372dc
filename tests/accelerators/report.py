"""Check and time fractile on each accelerator that is present: ``nox -s gpu``."""

import platform
import sys

import numpy as np

import fractile
from fractile.testing import run
from tests.accelerators import rigs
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
    kit = run(rig.name, device=rig.device)
    failed = [each for each in kit.outcomes if each.status not in ("passed", "skipped")]
    failures = [f"{each.case}: {each.detail}" for each in failed]
    print(f"\nThe conformance kit has {len(failures)} failures.")
    table(["work", "values", *rig.CHECKS], _checks(rig, workloads, failures))
    heading = ["work", *(" x ".join(map(str, shape)) for shape in shapes)]
    columns = [list(_times(rig, workloads, shape, seconds)) for shape in shapes]
    print("\nThe time of a call; in brackets, how many times faster it is than the built-in.")
    table(heading, zip(workloads, *columns, strict=True))
    print(*(f"\n- {failure}" for failure in failures), sep="")
    return failures


def _checks(rig, workloads, failures):
    given, other = (host_arrays(*CHECKED_SHAPE, seed) for seed in (0, 1))

    def values(call, given, _):
        return rig.read(call(rig.put(given))), call(given)

    def outcome(name, check):
        try:
            pair = check(workloads[name].call, given, other)
            if pair is not None:
                np.testing.assert_allclose(*pair, rtol=1e-4, atol=1e-4)
        except Exception as error:  # the other checks are still worth having
            message = " ".join(str(error).split())[:300]
            failures.append(f"{name}, {check.__name__}: {type(error).__name__}: {message}")
            return "FAILED"
        return "none here" if pair is None else "ok"

    checks = [values, *(getattr(rig, name) for name in rig.CHECKS)]
    for name in workloads:
        yield name, *(outcome(name, check) for check in checks)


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
    failures = [failure for rig in found for failure in report(rig)]
    return f"{len(failures)} checks failed." if failures else None


if __name__ == "__main__":
    sys.exit(main())

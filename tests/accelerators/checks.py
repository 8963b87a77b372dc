"""The checks of the device report. Each prints Markdown, and returns what failed."""

import numpy as np

from fractile.testing import run
from tests.accelerators.workloads import host_arrays
from tests.benchmarks.timing import table


def check_kit(rig):
    kit = run(rig.name, device=rig.device)
    failed = [each for each in kit.outcomes if each.status not in ("passed", "skipped")]
    print(f"\nThe conformance kit has {len(failed)} failures.")
    return [f"{each.case}: {each.detail}" for each in failed]


def check_workloads(rig, workloads, shape):
    given, other = (host_arrays(*shape, seed) for seed in (0, 1))
    failures = []

    def values(call, given, _):
        return rig.read(call(rig.put(given))), call(given)

    def row(name):
        yield name
        for check in (values, *(getattr(rig, each) for each in rig.CHECKS)):
            arguments = workloads[name].call, given, other
            yield outcome(f"{name}, {check.__name__}", failures, check, *arguments)

    table([f"work on {named(shape)}", "values", *rig.CHECKS], map(row, workloads))
    return failures


def outcome(name, failures, check, *arguments, tolerance=1e-4):
    """A word for the table. The `check` gives what came out and what should have, or None."""
    try:
        if (pair := check(*arguments)) is None:
            return "none here"
        np.testing.assert_allclose(*pair, rtol=tolerance, atol=tolerance)
    except Exception as error:  # the other checks are still worth having
        message = " ".join(str(error).split())[:300]
        failures.append(f"{name}: {type(error).__name__}: {message}")
        return "FAILED"
    return "ok"


def named(shape):
    return " x ".join(map(str, shape))

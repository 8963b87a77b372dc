"""Writes peers.txt, the table in conformance.md, in the current folder."""

from collections import Counter
from pathlib import Path

import jax

from fractile.testing import cases, run

jax.config.update("jax_enable_x64", True)  # or its float64 cases would be skipped

SUBJECTS = [
    ("numpy", None),
    ("numpy", "numpy.quantile"),
    ("numpy", "scipy.stats.quantile"),
    ("torch", "torch.quantile"),
    ("jax", "jax.numpy.quantile"),
]
STATUSES = ["passed", "wrong", "convention", "unsupported", "skipped"]


def status(outcome):
    """A right value in another dtype counts as passed here."""
    is_other_dtype = outcome.status == "convention" and outcome.detail.startswith("the dtype")
    return "passed" if is_other_dtype else outcome.status


chosen = [case for case in cases() if case.function == "quantile"]
lines = [["function", *STATUSES, "most wrong in"], ["---"] * 7]
for backend, function in SUBJECTS:
    report = run(backend, function=function, cases=chosen)
    counts = Counter(map(status, report.outcomes))
    areas = Counter(failure.area for failure in report.failures).most_common(1)
    name = f"`{report.function}` {report.versions[report.function.split('.')[0]]}"
    lines.append(
        [name, *(str(counts[s]) for s in STATUSES), ", ".join(f"{a} ({n})" for a, n in areas)]
    )
Path("peers.txt").write_text("".join(f"| {' | '.join(line)} |\n" for line in lines))

"""Writes peers.txt, the table in conformance.md, in the current folder."""

from collections import Counter
from pathlib import Path

from fractile.testing import cases, run

SUBJECTS = [
    ("numpy", None),
    ("numpy", "numpy.quantile"),
    ("numpy", "scipy.stats.quantile"),
    ("torch", "torch.quantile"),
    ("jax", "jax.numpy.quantile"),
]
STATUSES = ["passed", "wrong", "convention", "unsupported", "skipped"]

chosen = [case for case in cases() if case.function == "quantile"]
lines = [["function", *STATUSES, "wrong in"], ["---"] * 7]
for backend, function in SUBJECTS:
    report = run(backend, function=function, cases=chosen)
    counts = Counter(outcome.status for outcome in report.outcomes)
    areas = Counter(failure.area for failure in report.failures).most_common()
    name = f"`{report.function}` {report.versions[report.function.split('.')[0]]}"
    lines.append(
        [name, *(str(counts[s]) for s in STATUSES), ", ".join(f"{a} ({n})" for a, n in areas)]
    )
Path("peers.txt").write_text("".join(f"| {' | '.join(line)} |\n" for line in lines))

"""Run the peers' installed tests on fractile's functions. Each failure needs a reason."""

import collections
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
XARRAY = ["dask", "dataarray", "dataset", "duck_array_ops", "groupby", "rolling", "coarsen"]
XARRAY += ["units", "variable", "weighted"]
SUITES = {
    "numpy": [
        "numpy.lib.tests.test_function_base",
        "numpy.lib.tests.test_nanfunctions",
        "-k",
        "percentile or quantile or median",
    ],
    "scipy": ["scipy.stats.tests.test_quantile"],
    "mstats": ["scipy.stats.tests.test_mstats_basic", "scipy.stats.tests.test_mstats_extras"],
    "astropy": [
        "astropy.stats",
        "astropy.units.tests.test_quantity_non_ufuncs",
        "astropy.utils.masked.tests.test_function_helpers",
    ],
    "xarray": [
        *(f"xarray.tests.test_{name}" for name in XARRAY),
        "-k",
        "percentile or quantile or median",
    ],
}
LEAST_SHARE = 0.95


def results_of(peer):
    """For each test that called one of our functions, its error or None."""
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder, "results.json")
        settings = {"PEER": peer, "PEER_RESULTS": str(results), "PYTHONPATH": str(HERE)}
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-p",
            "swap",
            "--tb=no",
            "--pyargs",
            *SUITES[peer],
        ]
        subprocess.run(command, cwd=folder, env=os.environ | settings, stdout=subprocess.DEVNULL)
        return json.loads(results.read_text())


def main(peers):
    known = tomllib.loads((HERE / "differences.toml").read_text())
    passed = total = unexplained = 0
    for peer in peers:
        results, reasons = results_of(peer), collections.Counter()
        failures = {name: error for name, error in results.items() if error is not None}
        print(f"{peer}: {len(results) - len(failures)} of {len(results)} pass")
        for name, error in failures.items():
            text = f"{name} {' '.join(error.split())}"
            reason = next(
                (why for pattern, why in known[peer].items() if re.search(pattern, text)), None
            )
            reasons[reason or f"UNEXPLAINED {text}"] += 1
            unexplained += reason is None
        for reason, count in reasons.items():
            print(f"  {count:4} {reason}")
        unexplained += not results
        passed, total = passed + len(results) - len(failures), total + len(results)
    print(f"In all: {passed} of {total} pass ({passed / max(total, 1):.1%})")
    return 1 if unexplained or passed < total * LEAST_SHARE else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or SUITES))

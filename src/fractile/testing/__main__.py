"""The command ``python -m fractile.testing``."""

import argparse
import json
import sys
from collections.abc import Sequence

from . import UnavailableError, cases, run
from ._progress import Progress
from ._text import as_text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m fractile.testing",
        description="Check quantiles on a backend against an exact reference.",
        epilog="Exit status: 0 conforms, 1 does not conform, 2 could not run.",
    )
    add = parser.add_argument
    add(
        "backends",
        nargs="+",
        metavar="BACKEND",
        help="numpy, torch, jax, cupy, dask.array or an Array API module",
    )
    add("--device", help="such as cuda:1, mps or gpu; by default the library's own")
    add("--function", metavar="DOTTED.NAME", help="judge this function instead of fractile")
    add("--full", action="store_true", help="add slices of more than 2**24 values")
    add("--json", action="store_true", help="print JSON, one entry for each backend")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    choice = {"device": options.device, "function": options.function}
    try:
        for backend in options.backends:  # fail before the first long run
            run(backend, cases=[], **choice)
    except UnavailableError as error:
        print(f"Could not run: {error}", file=sys.stderr)
        return 2
    chosen = cases(full=options.full)
    reports = [
        run(backend, cases=chosen, progress=Progress(backend), **choice)
        for backend in options.backends
    ]
    print(
        json.dumps([r.to_dict() for r in reports], indent=1) if options.json else as_text(reports)
    )
    return 0 if all(report.conforms for report in reports) else 1


if __name__ == "__main__":
    sys.exit(main())

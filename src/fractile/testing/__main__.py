"""The command ``python -m fractile.testing``."""

import argparse
import json
import math
import sys
import time
from collections.abc import Sequence

from . import UnavailableError, cases, run
from ._text import as_text

_SECONDS_BETWEEN_LINES = 3


class _Progress:
    """A terminal gets one line that is rewritten, and a log gets a new line every few seconds."""

    def __init__(self, backend: str) -> None:
        self._backend, self._next_line_at = backend, -math.inf

    def __call__(self, done: int, total: int) -> None:
        line = f"{self._backend}: {done}/{total}"
        if sys.stderr.isatty():
            print(f"\r\033[K{line if done < total else ''}", end="", file=sys.stderr, flush=True)
        elif done == total or time.monotonic() >= self._next_line_at:
            print(line, file=sys.stderr, flush=True)
            self._next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES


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
        run(backend, cases=chosen, progress=_Progress(backend), **choice)
        for backend in options.backends
    ]
    print(
        json.dumps([r.to_dict() for r in reports], indent=1) if options.json else as_text(reports)
    )
    return 0 if all(report.conforms for report in reports) else 1


if __name__ == "__main__":
    sys.exit(main())

"""How far the command is, on stderr."""

import math
import sys
import time

_SECONDS_BETWEEN_LINES = 3


class Progress:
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

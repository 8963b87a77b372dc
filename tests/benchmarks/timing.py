"""Timing that is fair on a noisy machine."""

import time

import numpy as np


def best_times(calls, seconds=1.0, rounds=5):
    """The best time of each call. They take turns, so a slow spell hits them all."""
    best = dict.fromkeys(calls, np.inf)
    spent = dict.fromkeys(calls, 0.0)
    for turn in range(1, rounds + 1):
        for name, call in calls.items():
            while spent[name] < seconds * turn / rounds:
                start = time.perf_counter()
                call()
                elapsed = time.perf_counter() - start
                best[name], spent[name] = min(best[name], elapsed), spent[name] + elapsed
    return best


def show(seconds):
    if seconds < 1e-3:
        return f"{seconds * 1e6:.0f} us"
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def table(heading, rows):
    """Print Markdown, a row at a time."""
    print("\n| " + " | ".join(heading) + " |\n" + "|---" * len(heading) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def verdict(ratio, target):
    return f"{ratio:.1f}x" + ("" if ratio >= target else f" (target {target}x)")

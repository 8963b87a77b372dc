"""The part of the device report that checks the CUDA kernel, and finds its thresholds."""

import contextlib
import functools
from typing import NamedTuple
from unittest import mock

import numpy as np

import fractile
from fractile._call.plan import _cached_plan
from fractile._select.cuda import launches, offers, trust
from tests.accelerators.checks import check_kit, check_workloads, named, outcome
from tests.accelerators.workloads import WORKLOADS, Workload
from tests.benchmarks.timing import best_times, table
from tests.differential.draws import in_dtype
from tests.patterns import PATTERNS

SERVED = {
    name: work
    for name, work in WORKLOADS.items()
    if not any(word in name for word in ("weights", "Harrell", "cdf"))
}
_FILTER = {"axis": None, "center": True, "min_count": 1}
FILTERS = {"5 x 5": Workload(lambda a: fractile.rolling_quantile(a.gaps, 0.5, 5, **_FILTER), 0, 0)}
DTYPES = [f"float{n}" for n in (16, 32, 64)] + [
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
]


class Plan(NamedTuple):
    """How much is checked and timed."""

    workloads: dict = SERVED
    shapes: tuple = ((5, 100_003), (3001, 25))
    dtypes: list = DTYPES
    huge: int = 2**31 + 5  # bytes, as one slice
    values: int = 2**24  # in the data that is timed
    lengths: tuple = (3, 9, 25, 64, *(2**n for n in (8, 10, 11, 12, 13, 14, 16, 18, 20, 24)))
    ranks: tuple = (1, 2, 6, 16, 32)
    seconds: float = 0.1


def report(rig, plan=Plan()):  # noqa: B008 (immutable)
    """Print Markdown, and return what failed."""
    print("\n### The CUDA kernel")
    with fractile.options(gpu_kernel=True):
        failures = check_kit(rig)
        for shape in plan.shapes:
            failures += check_workloads(rig, plan.workloads | FILTERS, shape)
        failures += _check_bits(rig, plan)
    # A kernel that is distrusted leaves the work to the sort, which passes every check.
    failures += [f"its first use on {on.name} failed {why}" for on, why in trust.failures.items()]
    if not failures:
        _time(rig, plan)
    return [f"the CUDA kernel, {each}" for each in failures]


def _check_bits(rig, plan):
    """It fetches values, so they must be exact."""
    failures, rng = [], np.random.default_rng(0)

    def patterns(dtype, shape, axis):
        size, keywords = shape[0] * shape[1], {"method": "lower", "nan_policy": "omit"}
        rows = [in_dtype(make(rng, size), np.dtype(dtype)) for make in PATTERNS.values()]
        x = np.reshape(rows, (-1, *(shape if axis == 2 else shape[::-1])))
        call = functools.partial(
            fractile.quantile, p=np.linspace(0, 1, 32), axis=(axis,), **keywords
        )
        return rig.read(call(rig.array(x))), call(x)

    def huge():
        x = rig.array(np.resize(np.arange(255, -1, -1, dtype=np.uint8), plan.huge))
        x[-3:] = 0
        counts = np.full(256, plan.huge // 256) + (np.arange(256)[::-1] < plan.huge % 256)
        counts[np.arange(plan.huge - 3, plan.huge) % 256 ^ 255] -= 1
        counts[0] += 3
        expected = np.searchsorted(counts.cumsum(), [1, (plan.huge + 1) // 2, plan.huge])
        return rig.read(fractile.quantile(x, [0, 0.5, 1], method="lower")), expected

    ways = {
        f"{way} of {shape[1]}": (shape, axis)
        for shape in plan.shapes
        for way, axis in (("rows", 2), ("columns", 1))
    }

    def row(dtype):
        yield dtype
        for name, way in ways.items():
            yield outcome(f"{dtype}, {name}", failures, patterns, dtype, *way, tolerance=0)

    table(["hard patterns", *ways], map(row, plan.dtypes))
    print(f"\nOne slice of {plan.huge} bytes: {outcome('huge', failures, huge, tolerance=0)}.")
    return failures


def _time(rig, plan):
    x = rig.array(np.random.default_rng(0).standard_normal(plan.values, np.float32))
    print(f"\nHow many times faster it is than without it, on about {plan.values} float32 values.")
    for way, axis in (("rows", 1), ("columns", 0)):
        cases = {f"{ranks} ranks": (np.arange(ranks) + 0.5) / ranks for ranks in plan.ranks}
        gains = {}
        with _at_every_length():
            for length in plan.lengths:
                shape = (plan.values // length, length)[:: 1 if axis else -1]
                data = x[: shape[0] * shape[1]].reshape(shape)
                gain = functools.partial(_gain, rig, data, axis, plan.seconds)
                gains[named(shape)] = [*map(gain, [*cases.values(), [0.995]])]
        rows = [(name, *(f"{each:.2f}x" for each in row)) for name, row in gains.items()]
        columns = zip(*gains.values(), strict=True)
        rows.append(("it wins at lengths", *(winning(plan.lengths, each) for each in columns)))
        table([way, *cases, "p = .995"], rows)
    print(f"\nIt now takes lengths to {launches.LONGEST_SHORT} and from {offers.SHORTEST_LONG}.")


@contextlib.contextmanager
def _at_every_length():
    _cached_plan.cache_clear()
    try:
        with mock.patch.object(offers, "SHORTEST_LONG", 0):
            yield
    finally:
        _cached_plan.cache_clear()


def _gain(rig, x, axis, seconds, p):
    def call(gpu_kernel):
        with fractile.options(gpu_kernel=gpu_kernel):
            return fractile.quantile(x, p, axis=(axis,), method="lower")

    calls = {is_on: rig.timed(call, is_on) for is_on in (False, True)}
    for each in calls.values():
        each()  # which compiles, or copies constants
    times = best_times(calls, seconds)
    return times[False] / times[True]


def winning(lengths, gains):
    """Up to which short length, and from which long one on, the kernel is always faster."""
    lost = [length for length, gain in zip(lengths, gains, strict=True) if gain <= 1]
    short = [n for n in lengths if n <= launches.LONGEST_SHORT and all(n < each for each in lost)]
    long = [n for n in lengths if n > max([launches.LONGEST_SHORT, *lost])]
    return ", ".join([f"to {n}" for n in short[-1:]] + [f"from {n}" for n in long[:1]]) or "none"

"""The kernel's source on a CPU, against a sort: in shuffled order under ASan and UBSan, and on real
threads under ThreadSanitizer."""

import contextlib
import itertools

import numpy as np
import pytest

from fractile._libraries.numpy import dtype_name
from fractile._select.cuda import launches
from fractile._select.cuda.arguments import MOST_AXES
from tests.cuda.comparing import DATA, DTYPES, compare_slices, compare_windows, data
from tests.cuda.programs import PROGRAMS
from tests.cuda.remote import SanitizerError, remote_device
from tests.cuts.expected import EDGES

BARRIER = "__syncthreads();"
each_dtype = pytest.mark.parametrize("dtype", DTYPES, ids=dtype_name)
each_width = pytest.mark.parametrize("dtype", ["u1", "f2", "f4", "f8"])
each_counter = pytest.mark.parametrize("huge", [None, 1], ids=["32 bits", "64 bits"])


@pytest.fixture
def device():
    with remote_device("address") as found:
        yield found


@pytest.fixture
def _small_blocks(monkeypatch):
    """So that little data is shared among many of them."""
    monkeypatch.setattr(launches, "THREADS", 16)
    monkeypatch.setattr(launches, "SHORTEST_CHUNK", 50)


def _mask(rng, shape):
    return rng.random(shape) < 0.8


def _around(*sizes):
    return [size + step for size in sizes for step in (-1, 0, 1)]


@each_width
def test_every_short_length(device, rng, dtype):
    for length in range(1, launches.LONGEST_SHORT + 1):
        for pattern in ("any bits", "few distinct"):
            compare_slices(device, rng, data(rng, (20, length), dtype, pattern), wanted=2 * length)
    assert set(device.launches) == {"select_short"}


@each_width
def test_numbers_of_short_slices_around_each_block(device, rng, dtype):
    for slices in (1, *_around(64, 128, 256)):
        compare_slices(device, rng, data(rng, (slices, 5), dtype), _mask(rng, (slices, 5)))


@each_counter
@pytest.mark.usefixtures("_small_blocks")
def test_every_length_in_small_blocks(device, rng, huge):
    for length in range(launches.LONGEST_SHORT + 1, 265):
        pattern = ("any bits", "few distinct")[length % 2]
        compare_slices(device, rng, data(rng, (2, length), "f4", pattern), huge=huge)
    assert set(device.launches) == {"tally", "narrow"}


@each_width
def test_lengths_around_each_real_size(device, rng, dtype):
    """A block, its loads in flight, a wider digit, and one, two or three chunks."""
    threads, chunk = launches.THREADS, launches.SHORTEST_CHUNK
    for length in _around(threads, 4 * threads, 4096, 8192, chunk, 2 * chunk, 3 * chunk, 2**16):
        pattern = ("any bits", "few distinct")[length % 2]
        compare_slices(device, rng, data(rng, (2, length), dtype, pattern))


@each_dtype
@pytest.mark.usefixtures("_small_blocks")
def test_each_dtype_and_pattern(device, rng, dtype):
    for pattern, (length, huge) in itertools.product(DATA, [(29, None), (333, None), (170, 1)]):
        values = data(rng, (3, length), dtype, pattern)
        for present in (None, _mask(rng, values.shape) & [[True], [False], [True]]):
            compare_slices(device, rng, values, present, huge=huge)


@pytest.mark.parametrize("length", [100, 70_000])
def test_each_number_of_ranks(device, rng, length):
    for wanted in range(1, launches.MOST_RANKS + 1):
        pattern = ("normal", "any bits", "half zeros")[wanted % 3]
        compare_slices(device, rng, data(rng, (1, length), "f4", pattern), wanted=wanted)


def _strided(rng, make, shape):
    """With its axes in any order in memory; and some with gaps, reversed or broadcast."""
    steps, order = rng.choice([1, 1, 1, 2, -1, -3, 0], len(shape)), rng.permutation(len(shape))
    stored = make(tuple(np.maximum(shape * abs(steps), 1)[order])).transpose(np.argsort(order))
    return np.broadcast_to(stored[tuple(slice(None, None, step or 1) for step in steps)], shape)


@each_width
@pytest.mark.usefixtures("_small_blocks")
def test_any_strides(device, rng, dtype):
    batches, slices = (
        [(), (3,), (2, 1, 3), (2, 2, 2)],
        [(7,), (4, 1, 6), (2, 3, 2, 5), (90,), (11, 13), (5, 4, 6)],
    )
    for batch, own, _ in itertools.product(batches, slices, range(4)):
        values = _strided(rng, lambda shape: data(rng, shape, dtype, "half zeros"), batch + own)
        present = _strided(rng, lambda shape: _mask(rng, shape), batch + own)
        for mask in (None, present):
            compare_slices(device, rng, values, mask, len(own))


@pytest.mark.parametrize("axes", [1, 6, 9, MOST_AXES])
def test_the_most_axes_of_which_none_merge(device, rng, axes):
    values = data(rng, (2,) * MOST_AXES, "i2").T
    compare_slices(device, rng, values, axes=axes, wanted=2)


@pytest.mark.parametrize("edges", EDGES)
def test_windows(device, rng, edges):
    boxes = [((30,), (5,)), ((3,), (64,)), ((1,), (4,)), ((2, 20), (1, 3)), ((9, 16), (5, 5))]
    boxes += [
        ((4, 3, 5), (2, 1, 3)),
        ((3, 2, 4), (4, 4, 4)),
        ((6, 2), (1, 1)),
        ((2, 2, 7), (1, 1, 7)),
    ]
    for (shape, sizes), center, step in itertools.product(boxes, (False, True), (1, 3)):
        if edges == "valid" and any(np.greater(sizes, shape)):
            continue
        dtype, pattern = DTYPES[rng.integers(len(DTYPES))], DATA[rng.integers(len(DATA))]
        values = _strided(rng, lambda each: data(rng, each, dtype, pattern), shape)  # noqa: B023
        for present in (None, _strided(rng, lambda each: _mask(rng, each), shape)):
            compare_windows(device, rng, values, present, sizes, edges, center, step)


def _several_blocks(device, rng, dtype="f4", huge=None):
    for pattern in ("any bits", "few distinct"):
        values = data(rng, (2, 210), dtype, pattern)
        compare_slices(device, rng, values, _mask(rng, values.shape), wanted=20, huge=huge)


@each_width
@each_counter
@pytest.mark.usefixtures("_small_blocks")
def test_no_race_within_or_between_blocks(rng, dtype, huge):
    with remote_device("thread") as device:
        _several_blocks(device, rng, dtype, huge)


def test_no_race_in_blocks_of_the_real_size(rng):
    with remote_device("thread") as device:
        compare_slices(device, rng, data(rng, (1, 2 * launches.SHORTEST_CHUNK), "f4", "one NaN"))
        for dtype in ("i1", "f2", "f4", "f8"):
            compare_slices(device, rng, data(rng, (200, 33), dtype))
        compare_windows(device, rng, data(rng, (15, 15)), None, (3, 3), "reflect")


def _barriers():
    sources = {each.file: each.source for each in PROGRAMS}
    assert BARRIER not in sources["short.cu"]
    return range(sources["long.cu"].count(BARRIER))


@pytest.mark.parametrize("barrier", _barriers())
@pytest.mark.usefixtures("_small_blocks")
def test_without_any_one_barrier_a_test_fails(rng, barrier):
    def without(source):
        parts = source.split(BARRIER)
        return BARRIER.join(parts[: barrier + 1]) + BARRIER.join(parts[barrier + 1 :])

    with (
        remote_device("address", without) as device,
        pytest.raises(
            (AssertionError, SanitizerError), match=r"Arrays are not|Sanitizer|runtime error"
        ),
    ):
        _several_blocks(device, rng)
    with remote_device("thread", without) as device, pytest.raises(SanitizerError, match="race"):
        _until_a_report(device, rng)


def _until_a_report(device, rng):
    """A wrong answer may come first, since ThreadSanitizer remembers only a few accesses."""
    for _ in range(50):
        with contextlib.suppress(AssertionError):
            _several_blocks(device, rng)


@pytest.mark.parametrize(
    ("mode", "right", "wrong", "report"),
    [
        ("address", "step >= end ||", "step > end ||", "heap-buffer-overflow"),
        (
            "address",
            "i < used; i += threads) bins",
            "i <= used; i += threads) bins",
            "heap-buffer-overflow",
        ),
        (
            "thread",
            "atomicAdd(&pass.bins[slice * pass.each_bins + i], Count(bins[i]))",
            "pass.bins[slice * pass.each_bins + i] += bins[i]",
            "data race",
        ),
    ],
    ids=["past the data", "past shared memory", "between blocks"],
)
@pytest.mark.usefixtures("_small_blocks")
def test_the_sanitizers_see_other_faults(rng, mode, right, wrong, report):
    with (
        remote_device(mode, lambda source: source.replace(right, wrong)) as device,
        pytest.raises(SanitizerError, match=report),
    ):
        _several_blocks(device, rng)

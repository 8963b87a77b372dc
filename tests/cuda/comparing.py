"""What the kernel fetches from NumPy arrays, against a plain sort of each slice."""

import math

import numpy as np

from fractile._libraries.numpy import BFLOAT16, HOST, as_dtype, widened
from fractile._select.cuda.launches import Kernel
from fractile._select.cuts.axes import Axes
from fractile._select.cuts.cut import Uncut
from fractile._select.cuts.windows import Sliding, Windows
from tests.cuts.expected import places_of_windows
from tests.differential.draws import in_dtype
from tests.patterns import PATTERNS
from tests.ties import TIES

INTEGERS = [np.dtype(f"{kind}{size}") for kind in "iu" for size in (1, 2, 4, 8)]
DTYPES = [*map(np.dtype, ["f2", "f4", "f8"]), BFLOAT16, *INTEGERS]
DATA = [*PATTERNS, *(f"ties: {name}" for name in TIES), "any bits", "last bits", "zeros"]


def data(rng, shape, dtype=np.float32, pattern="normal"):
    dtype, size = np.dtype(dtype), math.prod(shape)
    unsigned = np.dtype(f"u{dtype.itemsize}")
    if pattern.endswith("bits"):
        bits = rng.integers(0, np.iinfo(unsigned).max, size, unsigned, endpoint=True)
        return (bits if pattern == "any bits" else bits[:1] ^ bits % 4).view(dtype).reshape(shape)
    if pattern == "zeros":
        values = rng.choice([-0.0, 0.0, -1e-45, 1e-45, -np.nan], size)
    else:
        values = (PATTERNS.get(pattern) or TIES[pattern.removeprefix("ties: ")])(rng, size)
    values = values.astype(float).reshape(shape)
    return (
        as_dtype(in_dtype(values, np.dtype("f4")), dtype)
        if dtype == BFLOAT16
        else in_dtype(values, dtype)
    )


def compare_slices(device, rng, values, present=None, axes=1, wanted=5, huge=None):
    """They lie along so many of the last `axes`."""
    length = math.prod(values.shape[-axes:])
    members = list(np.arange(values.size).reshape(-1, length))
    kernel = Kernel(HOST, device, values.dtype, huge)
    _compare(kernel, rng, Axes(axes), Uncut(values, present), members, wanted, length)


def compare_windows(device, rng, values, present, sizes, edges, center=True, step=1, wanted=3):
    shape, members = places_of_windows(values.shape, sizes, range(values.ndim), center, edges, step)
    firsts = [0 if edges == "valid" else -(n // 2) if center else 1 - n for n in sizes]
    slidings = map(Sliding, sizes, firsts, [step] * values.ndim, shape)
    cut = Windows(tuple(slidings), "shrink" if edges == "valid" else edges)
    _compare(
        Kernel(HOST, device, values.dtype),
        rng,
        cut,
        Uncut(values, present),
        members,
        wanted,
        values.size,
    )


def _compare(kernel, rng, cut, given, members, wanted, places):
    """Each slice has its `members`, as flat indices. Modulo so many `places`, they are places."""
    before = given.values.tobytes()
    numbers = widened(given.values).ravel()
    is_present = np.broadcast_to(
        True if given.present is None else given.present, given.shape
    ).ravel()
    is_kept = is_present & (numbers == numbers)
    orders = [each[is_kept[each]] for each in members]
    orders = [each[np.argsort(numbers[each], kind="stable")] for each in orders]
    counts = np.array(list(map(len, orders)))
    if isinstance(cut, Windows):
        spoiled = counts < cut.size
    else:
        spoiled = [(is_present & ~is_kept)[each].any() for each in members]
    # Some ranks are out of range, and get the nearest value.
    ranks = rng.integers(-1, counts[:, None] + 1, (len(counts), wanted))
    ranks[:, 1::4] = ranks[:, 0::4][:, : ranks[:, 1::4].shape[1]] + 1
    pairs = zip(orders, ranks, strict=True)
    expected = np.array([each[at.clip(0, len(each) - 1)] for each, at in pairs if len(each)], int)
    expected, has_any = expected.reshape(-1, wanted), counts > 0

    assert_equal = np.testing.assert_array_equal
    assert_equal(kernel.count(cut, given).ravel(), counts)
    for locates in (False, True):
        found = kernel.select(cut, given, ranks.reshape(*cut.shape(given.shape), wanted), locates)
        assert_equal(widened(found.found).reshape(ranks.shape)[has_any], numbers[expected])
        assert_equal(found.spoiled.ravel(), spoiled)
    assert_equal(found.places.reshape(ranks.shape)[has_any], expected % places)
    assert 0 <= found.places.min() <= found.places.max() < places  # also for an empty slice
    assert given.values.tobytes() == before

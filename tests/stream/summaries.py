"""What the tests of summaries share."""

import numpy as np

from fractile._libraries.numpy import widened
from fractile._libraries.registry import adapter_of
from fractile.stream import Summary


def summary_of(batches, weights=None, **settings):
    summary = Summary(**settings)
    for number, batch in enumerate(batches):
        assert summary.update(batch, None if weights is None else weights[number]) is summary
    return summary


def on_host(value):
    library = adapter_of(value)
    return np.asarray(value) if library is None else widened(library.read(value))


def assert_same_state(first, second):
    """Bit for bit. Each is a summary or what it stores."""
    first, second = (s.state_dict() if isinstance(s, Summary) else s for s in (first, second))
    assert first.keys() == second.keys()
    for name in first:
        ours, theirs = on_host(first[name]), on_host(second[name])
        np.testing.assert_array_equal(ours, theirs, name, strict=True)
        assert ours.tobytes() == theirs.tobytes(), name


def assert_enclosed(summary, p, expected, method="linear", context=""):
    """The bounds hold the expected quantiles and the estimates. Returns them."""
    low, high = map(on_host, summary.bounds(p, method=method))
    estimate, expected = on_host(summary.quantile(p, method=method)), on_host(expected)
    assert low.shape == high.shape == estimate.shape == expected.shape, context
    assert low.dtype == high.dtype == estimate.dtype == expected.dtype, context
    for inside in (expected, estimate):
        is_open = np.isnan(inside) & (low == -np.inf) & (high == np.inf)
        is_unknown = np.isnan(low) & np.isnan(high) & np.isnan(inside)
        holds = ((low <= inside) & (inside <= high)) | is_unknown | is_open
        assert holds.all(), (context, low[~holds], inside[~holds], high[~holds])
    return low, high

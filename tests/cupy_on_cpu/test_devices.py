"""The data is on GPU 1 while GPU 0 is current. Results must be right, and arrays of their own."""

import cupy
import marray
import ml_dtypes
import numpy as np
import pint
import pytest
from array_api_compat import cupy as cupy_namespace
from cupy.cuda import Device, Stream

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.accelerators.calls import CALLS, MATRICES, results
from tests.containers.functions import VALUES, filled

HOME, OTHER = 1, 0


def on(device, values):
    with Device(device):
        return cupy.asarray(values)


def strided_on(device, values):
    return on(device, np.stack([values, values], axis=-1))[..., 0]


def rows_on(devices, values):
    return [strided_on(devices[i % len(devices)], row) for i, row in enumerate(values)]


def assert_at_home(found, expected):
    """The expected values are NumPy's, which other tests check against the reference."""
    assert Device().id == OTHER
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.device.id == HOME
        assert ours.shape == np.shape(theirs)
        np.testing.assert_allclose(ours.get(), filled(theirs), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")  # as NumPy's own functions warn
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("name", CALLS)
def test_results_stay_with_the_data_and_share_no_memory(name, matrix):
    """A constant from the cache, or a view of one, would come back from both calls."""
    call, x = CALLS[name], MATRICES[matrix]
    first, second = (results(call, on(HOME, x)) for _ in range(2))
    assert_at_home(first, results(call, x))
    memory = [each.data.ptr for each in (*first, *second) if each.size]
    assert len(set(memory)) == len(memory)


HOLDERS = {
    "strided": lambda x: strided_on(HOME, x),
    "a list": lambda x: rows_on([HOME], x),
    "a list on both GPUs": lambda x: rows_on([HOME, OTHER], x),
    "a list that ends in NumPy": lambda x: [*rows_on([HOME], x[:-1]), x[-1]],
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("name", [name for name in CALLS if not name.startswith("stream")])
def test_strided_data_and_lists(name, holder):
    """A list is joined on the GPU of its first array."""
    call, x = CALLS[name], MATRICES["floats"]
    assert_at_home(results(call, HOLDERS[holder](x)), results(call, x))


def test_a_list_that_starts_with_a_number():
    x = [2.5, on(HOME, 1.0), on(OTHER, 9.0)]
    assert_at_home([fractile.median(x), mstats.tmax(x, 5)], [2.5, 2.5])


@pytest.mark.parametrize("name", CALLS)
def test_bfloat16(name):
    x = (VALUES / 250).astype(ml_dtypes.bfloat16)
    found = results(CALLS[name], on(HOME, x))
    for ours, theirs in zip(found, results(CALLS[name], x), strict=True):
        assert ours.device.id == HOME
        np.testing.assert_allclose(ours.get().astype(float), filled(theirs), rtol=2**-7)


class Masked:
    """Any object with a `mask` beside its `data` is a masked array."""

    def __init__(self, data, mask):
        self.data, self.mask, self.shape = data, mask, data.shape


P, POINTS = np.array([0.25, 0.5]), np.array([[1000], [4500]])
WEIGHTS = np.arange(36).reshape(12, 3) % 4


def summary_of(x, weights=None):
    return stream.Summary(bins=64).update(x, weights)


# Each takes the data, and a function that puts another argument somewhere.
WITH_ARGUMENTS = {
    "p": lambda x, put: fractile.quantile(x, put(P[:, None])),
    "p, Harrell-Davis": lambda x, put: fractile.quantile(
        x, put(P[:, None]), method="harrell-davis"
    ),
    "whole weights": lambda x, put: fractile.median(x, weights=put(WEIGHTS)),
    "fractional weights": lambda x, put: fractile.trim_mean(x, 0.1, weights=put(WEIGHTS / 2)),
    "boolean weights": lambda x, put: fractile.median(x, weights=put(WEIGHTS > 0)),
    "whole points": lambda x, put: fractile.estimated_cdf(x, put(POINTS)),
    "fractional points": lambda x, put: fractile.estimated_cdf(x, put(POINTS + 0.5)),
    "limits": lambda x, put: mstats.tmean(x, put(np.array([900.5, 7000])), axis=0),
    "mquantiles": lambda x, put: fractile.mquantiles(x, put(P), axis=0),
    "mstats.hdquantiles": lambda x, put: mstats.hdquantiles(x, put(P), axis=0),
    "mstats.mquantiles_cimj": lambda x, put: mstats.mquantiles_cimj(x, put(P), axis=0),
    "numpy.percentile": lambda x, put: like_numpy.percentile(x, put(np.array([25, 50])), axis=0),
    "numpy.quantile, weights": lambda x, put: like_numpy.quantile(
        x, P, axis=0, method="inverted_cdf", weights=put(WEIGHTS[:, 0])
    ),
    "torch.quantile": lambda x, put: like_torch.quantile(x, put(P), dim=0),
    "stream.quantile, p": lambda x, put: stream.quantile([x], put(P)),
    "Summary, weights": lambda x, put: summary_of(x, put(WEIGHTS / 2)).quantile(P),
    "Summary, a mask": lambda x, put: summary_of(x, put(WEIGHTS > 0)).count,
    "Summary, p": lambda x, put: summary_of(x).bounds(put(P)),
}
PLACES = {
    "beside the data": lambda values: strided_on(HOME, values),
    "on the other GPU": lambda values: on(OTHER, values),
    "strided on the other GPU": lambda values: strided_on(OTHER, values),
    "a list on both GPUs": lambda values: rows_on([OTHER, HOME], values),
}


@pytest.mark.parametrize("dtype", ["float64", "int32"])
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", WITH_ARGUMENTS)
def test_other_arguments_come_to_the_data(name, place, dtype):
    call, x = WITH_ARGUMENTS[name], VALUES.astype(dtype)
    found = results(lambda x: call(x, PLACES[place]), on(HOME, x))
    assert_at_home(found, results(lambda x: call(x, np.asarray), x))


@pytest.mark.parametrize("device", [HOME, OTHER])
def test_masks(device):
    is_masked = WEIGHTS == 0
    expected = [np.ma.median(np.ma.array(VALUES, mask=is_masked), axis=0)]
    data = Masked(on(HOME, VALUES), strided_on(device, is_masked))
    assert_at_home([fractile.median(data)], expected)
    assert_at_home([stream.quantile([data], 0.5)], expected)
    weights = Masked(on(device, np.ones_like(VALUES)), strided_on(device, is_masked))
    assert_at_home([fractile.median(on(HOME, VALUES), weights=weights)], expected)


def test_marray():
    values, is_masked = VALUES[:, 0], WEIGHTS[:, 0] == 0
    with Device(HOME):
        xp = marray.masked_namespace(cupy_namespace)
        x = xp.asarray(cupy.asarray(values), mask=cupy.asarray(is_masked))
    for found in (fractile.median(x), stream.quantile([x], 0.5)):
        assert_at_home([found.data, found.mask], [np.median(values[~is_masked]), False])


@pytest.mark.parametrize("device", [HOME, OTHER])
def test_units_are_converted_on_the_gpu_of_their_array(device):
    quantity, values = pint.get_application_registry().Quantity, np.arange(5.0)
    x = quantity(on(HOME, values), "km")
    points = quantity(strided_on(device, np.array([1000.0, 3000])), "m")
    assert_at_home([fractile.estimated_cdf(x, points)], [[0.25, 0.75]])
    p = quantity(strided_on(device, np.array([25.0, 50])), "percent")
    assert_at_home([fractile.quantile(x, p).magnitude], [[1, 2]])
    parts = [x, quantity(strided_on(device, values * 3000), "m")]
    assert_at_home([fractile.median(parts).magnitude], [values * 2])
    assert_at_home([stream.quantile(parts, 1).magnitude], [12])


@pytest.mark.parametrize("device", [HOME, OTHER])
def test_out(device):
    out = strided_on(device, np.zeros(3))
    assert like_numpy.median(on(HOME, VALUES), axis=0, out=out) is out
    assert out.tolist() == np.median(VALUES, axis=0).tolist()


def test_each_gpu_has_a_stream_of_its_own():
    with Device(HOME), Stream(), Device(OTHER), Stream():
        x, p = strided_on(HOME, VALUES), strided_on(OTHER, P)
        found = fractile.quantile(x, p[:, None]), stream.quantile([x], p)
    assert_at_home(found, [np.quantile(VALUES, P, axis=0)] * 2)


def test_batches_on_both_gpus_give_a_result_beside_the_first():
    batches = [strided_on(HOME, VALUES[:5]), strided_on(OTHER, VALUES[5:])]
    assert_at_home([stream.quantile(batches, P)], [np.quantile(VALUES, P, axis=0)])


def test_a_summary_follows_its_batches_but_not_what_is_merged_into_it():
    moved = summary_of(on(OTHER, VALUES[:5])).update(on(HOME, VALUES[5:]))
    merged = summary_of(on(HOME, VALUES[:5])).merge(summary_of(on(OTHER, VALUES[5:])))
    for summary in (moved, merged):
        expected = [[12] * 3, VALUES.min(axis=0), VALUES.max(axis=0)]
        assert_at_home([summary.count, summary.min, summary.max], expected)


def test_a_state_whose_arrays_lie_anywhere_is_loaded_beside_its_counts():
    state = summary_of(VALUES).state_dict()
    state |= {"counts": on(HOME, state["counts"]), "low": strided_on(OTHER, state["low"])}
    summary = stream.Summary.from_state_dict(state)
    assert_at_home([summary.min, summary.max], [VALUES.min(axis=0), VALUES.max(axis=0)])

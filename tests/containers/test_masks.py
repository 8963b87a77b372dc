"""What a container marks as missing is left out, whatever number is stored there."""

import types

import astropy.utils.masked
import dask.array as da
import jax.numpy as jnp
import netCDF4
import numpy as np
import pyarrow as pa
import pytest
import torch
from astropy.nddata import NDData

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.containers.functions import EVERY_CALL, MISSING, VALUES, expected, filled
from tests.support import assert_same

pytestmark = pytest.mark.filterwarnings("ignore:The PyTorch API of .* prototype")
STORED = np.where(MISSING, -999.0, VALUES)
MASKED = np.ma.MaskedArray(STORED, MISSING)


@pytest.fixture(scope="module")
def variable():
    with netCDF4.Dataset("rain.nc", "w", diskless=True) as file:
        file.createDimension("day", 12), file.createDimension("site", 3)
        rain = file.createVariable("rain", "f8", ("day", "site"), fill_value=-999)
        rain.units, rain[:] = "mm", MASKED
        yield rain


HOLDERS = {
    "mask attribute": lambda: types.SimpleNamespace(data=STORED, mask=MISSING),
    "flags": lambda: NDData(STORED, mask=MISSING * 4),
    "astropy": lambda: astropy.utils.masked.Masked(STORED, MISSING),
    "rows": lambda: list(MASKED),
    "scalars": lambda: [list(row) for row in MASKED],
    "None": lambda: MASKED.tolist(),
}


@pytest.mark.parametrize("name", EVERY_CALL)
def test_every_function(name, variable):
    call = EVERY_CALL[name]
    for x in (variable, *(hold() for hold in HOLDERS.values())):
        assert_same(filled(call.run(x, 0, float)), expected(call), atol=1e-6)
    found = call.run(
        torch.masked.masked_tensor(torch.tensor(STORED), torch.tensor(~MISSING)), 0, float
    )
    found = (
        found.to_tensor(0 if "rank" in name else torch.nan)
        if torch.masked.is_masked_tensor(found)
        else found
    )
    assert_same(filled(found), expected(call), atol=1e-6)


def test_streams(variable):
    exact = np.ma.median(MASKED, axis=0)
    assert_same(stream.quantile([variable], 0.5), exact)
    assert stream.Summary().update(variable).count.tolist() == MASKED.count(axis=0).tolist()


@pytest.mark.parametrize("convert", [da.asarray, jnp.asarray, torch.tensor])
def test_a_mask_beside_another_librarys_data(convert):
    x = types.SimpleNamespace(data=convert(STORED), mask=MISSING)
    assert_same(fractile.median(x), np.ma.median(MASKED, axis=0))


def test_masked_weights():
    x, weights = np.array([[1.0, 5, 9], [2, 6, 10]]).T, np.ma.masked_equal([1, 1, 99], 99)
    assert like_numpy.quantile(x, 1, 0, weights=weights, method="inverted_cdf").tolist() == [5, 6]
    assert fractile.quantile(x.T, 1, axis=1, weights=[weights, weights]).tolist() == [5, 6]
    assert stream.Summary().update(x[:, 0], weights).max == 5


@pytest.mark.filterwarnings("ignore:It is not recommended to create a MaskedTensor")
def test_the_gradient_of_a_masked_tensor():
    x = torch.tensor([1.0, torch.nan, 3], requires_grad=True)
    masked = torch.masked.as_masked_tensor(x, torch.tensor([True, False, True]))
    assert like_torch.quantile(masked, 0.5) == 2
    fractile.median(masked).backward()
    gradient = x.grad.to_tensor(0) if torch.masked.is_masked_tensor(x.grad) else x.grad
    assert gradient.tolist() == [0.5, 0, 0.5]


def test_jagged_tensors():
    rows = [
        torch.randn(n, 2, generator=torch.manual_seed(n), requires_grad=True) for n in (3, 0, 6)
    ]
    jagged = torch.nested.as_nested_tensor(rows, layout=torch.jagged)
    found = fractile.median(jagged, axis=1)
    assert_same(found.detach()[[0, 2]], [np.median(rows[i].detach(), 0) for i in (0, 2)], 1e-6)
    assert found[1].isnan().all()
    assert torch.autograd.grad(found[2].sum(), rows[2])[0].sum() == 2
    assert fractile.median(jagged, axis=None) == torch.cat(rows).quantile(0.5)
    clipped = fractile.winsorize(jagged.detach(), 0.2, axis=1)
    assert clipped.shape == jagged.shape
    assert_same(clipped.unbind()[2], fractile.winsorize(rows[2].detach(), 0.2))
    starts, lengths = torch.tensor([1, 0]), torch.tensor([2, 4])
    narrowed = torch.nested.narrow(torch.arange(8.0).view(2, 4), 1, starts, lengths, torch.jagged)
    assert fractile.median(narrowed, axis=1).tolist() == [1.5, 5.5]
    assert fractile.winsorize(narrowed, 0.25, axis=1).values().tolist() == [1, 2, 5, 5, 6, 6]
    with pytest.raises(TypeError, match="Pass `axis=1`"):
        fractile.median(jagged)


@pytest.mark.parametrize("convert", [np.asarray, np.ma.array, da.asarray])
def test_a_masked_point_gives_a_masked_result(convert):
    x, points = convert([[1.0, 2, 3], [0, 2, 4]]), np.ma.array([2.0, -999], mask=[0, 1])
    found = fractile.estimated_cdf(x, points, axis=1)
    assert (found.compute() if convert is da.asarray else found).tolist() == [[0.5, None]] * 2


@pytest.mark.parametrize("hidden", [0.25, 3.5])
def test_masked_limits(hidden):
    x, limit = [1.0, 2, 3, 40], np.ma.array(hidden, mask=True)
    for call in (mstats.tmin, mstats.scoreatpercentile, fractile.trim_mean):
        with pytest.raises(ValueError, match=r"masked|is nan"):
            call(x, limit)
    for limits in (np.ma.array([2, hidden], mask=[0, 1]), pa.array([2, None])):
        assert mstats.tmin(np.transpose([x, x]), limits).tolist() == [2, None]


def test_jagged_points():
    values = torch.arange(9.0)
    points = torch.nested.nested_tensor_from_jagged(values, torch.tensor([0, 3, 5, 9]))
    assert (
        fractile.estimated_cdf(values, points, axis=None).values().tolist() == (values / 8).tolist()
    )
    own = fractile.estimated_cdf(points, points, axis=1, method="inverted_cdf")
    assert own.shape == points.shape
    assert own.unbind()[1].tolist() == [0.5, 1]
    with pytest.raises(TypeError, match="Pass `axis=1`"):
        stream.Summary().update(points)


def test_what_cannot_be_read():
    looped = [1.0]
    looped.append(looped)
    for x, message in [
        (types.SimpleNamespace(data=STORED, mask=[True] * 5), "does not mark its values"),
        (torch.nested.nested_tensor([torch.ones(2), torch.ones(3)]), "layout=torch.jagged"),
        (torch.eye(3).to_sparse(), "to_dense"),
        (looped, "holds itself"),
    ]:
        with pytest.raises(TypeError, match=message):
            fractile.median(x)


@pytest.mark.parametrize("byte", [2, 255])
@pytest.mark.parametrize("copies", [1, 200])
def test_any_byte_but_zero_is_true_in_boolean_weights(byte, copies):
    x = np.tile([[3.0, 1, 7, 8, 5], [6, 2, 14, 16, 10]], (copies, 1))
    mask = np.uint8([byte, byte, 0, 0, byte]).view(bool)
    assert fractile.median(x, axis=1, weights=mask).tolist() == [3, 6] * copies


@pytest.mark.filterwarnings("ignore:The PyTorch API of MaskedTensors")
def test_weights_may_add_an_axis_to_a_masked_tensor():
    values = torch.tensor([3.0, 1, 7, 8, 5])
    x = torch.masked.masked_tensor(values, values > 2)
    found = fractile.winsorize(x, 0.3, weights=np.ones((2, 5), bool), axis=-1)
    assert found.to_tensor(0).tolist() == [[5, 0, 7, 7, 5]] * 2


def test_boolean_weights_mask_no_result_of_winsorize():
    x = np.ma.array([1, 2, 3, 50, 99], mask=[0, 0, 0, 0, 1])
    assert fractile.winsorize(x, 0, weights=x.data < 9).tolist() == [1, 2, 3, 3, None]

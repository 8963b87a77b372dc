"""MLX's transformations give the values of NumPy, and the gradients of PyTorch."""

from unittest import mock

import numpy as np
import pytest
import torch

import fractile
from fractile._select.host.slices import HostSlices
from tests.support import assert_same
from tests.transformations.calls import ROW_CALLS, TYPICAL, inputs, make

mx = pytest.importorskip("mlx.core")

OTHERS = {
    "map": lambda x: fractile.quantile_map(x[:, :5] / 3, x, x[:, 2:] * 2, axis=1),
    "groups": lambda x: fractile.grouped_quantile(x, 0.3, [0, 1, 2] * 4, axis=1),
    "windows": lambda x: fractile.rolling_quantile(x, 0.3, 4, axis=1, min_count=1),
    "iterator": lambda x: fractile.quantile(
        iter([x[0], x[1:, :5]]), 0.3, axis=None, nan_policy="omit"
    ),
    "tree": lambda x: fractile.median({"a": x[0], "b": [x[1:, :5]]}, axis=None),
}


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    """Without float64, it takes the ways of a GPU."""
    on_cpu = request.param == "float64"
    with mx.stream(mx.cpu), mock.patch("fractile._libraries.mlx._runs_on_cpu", return_value=on_cpu):
        yield np.dtype(request.param)


def put(array):
    return mx.array(array, mx.float64 if array.dtype == np.float64 else None)


def close(found, expected, dtype):
    assert_same(np.array(found), expected, 1e-10 if dtype == np.float64 else 2e-4)


def total(call):
    return lambda *given: mx.where(mx.isnan(found := call(*given)), 0, found).sum()


def gradients_in_torch(call, *arrays):
    leaves = [torch.tensor(each, requires_grad=True) for each in arrays]
    return torch.autograd.grad(call(*leaves).nansum(), leaves, materialize_grads=True)


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_grad_and_vmap_in_each_argument_alone(name, variant, dtype):
    call, arrays = make(name, variant), inputs(variant, dtype=dtype)
    given = [*map(put, arrays)]
    for number, expected in enumerate(gradients_in_torch(call, *arrays)):

        def of_one(array, number=number):
            return call(*given[:number], array, *given[number + 1 :])

        close(mx.grad(total(of_one))(given[number]), expected, dtype)
        both = np.stack([arrays[number], arrays[number][::-1] / 2 + 0.25])
        each = [call(*arrays[:number], one, *arrays[number + 1 :]) for one in both]
        close(mx.vmap(of_one)(put(both)), each, dtype)


@pytest.mark.parametrize("name", [*ROW_CALLS, *OTHERS])
def test_the_other_functions(name, dtype):
    call, (x, _, _) = (ROW_CALLS | OTHERS)[name], inputs("plain", dtype=dtype)
    close(mx.vmap(call)(put(np.stack([x, -x])))[1], call(-x), dtype)
    if name != "rankdata":
        (expected,) = gradients_in_torch(call, x)
        close(mx.grad(total(call))(put(x)), expected, dtype)
        close(
            mx.jvp(total(call), [put(x)], [put(x)])[1][0], (expected * torch.tensor(x)).sum(), dtype
        )


def test_compile(dtype):
    """One call is enough, since each fused kernel takes the C++ compiler a second."""
    call, variant = make("linear", "omit"), "omit"
    program = mx.compile(mx.value_and_grad(total(call)))
    for seed in (0, 1):
        arrays = inputs(variant, dtype=dtype, seed=seed)
        value, gradient = program(*map(put, arrays))
        close(value, np.nansum(call(*arrays)), dtype)
        close(gradient, gradients_in_torch(call, *arrays)[0], dtype)


def test_the_kernel_serves_only_what_is_surely_not_traced():
    x = mx.arange(5001.0)
    with (
        mx.stream(mx.cpu),
        mock.patch.object(HostSlices, "take", autospec=True, side_effect=HostSlices.take) as take,
    ):
        assert mx.grad(fractile.median)(x)[2500] == 1
        with mock.patch("fractile._libraries.mlx.internals._can_tell", bool):
            assert fractile.median(x) == 2500
        assert not take.called
        assert fractile.median(x) == 2500
        assert take.called


def test_a_release_that_does_not_refuse_is_noticed():
    from fractile._libraries.mlx.internals import _can_tell

    assert _can_tell.__wrapped__()
    with mock.patch.object(mx, "async_eval"):
        assert not _can_tell.__wrapped__()

"""MLX's transformations give the values of NumPy, and the gradients of PyTorch."""

import functools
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
    gradients = torch.autograd.grad(call(*leaves).nansum(), leaves, materialize_grads=True)
    return [each.detach() for each in gradients]  # PyTorch 2.7 tracks the zeros of an unused leaf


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


NESTED = {
    "a limit": lambda x, s: fractile.mstats.tmean(x, (None, s), axis=1) * s,
    "a list of p": lambda x, s: fractile.quantile(x, [s, s / 2], axis=1),
    "p for a tree": lambda x, s: fractile.quantile({"a": [], "b": x, "c": x[0]}, s, axis=None),
    "a list of weights": lambda x, s: fractile.median(x[0, :3], weights=[1.0, s, 1.5]),
    "a target": lambda x, s: fractile.quantile_map([0.1, 0.7], x[0], x[1] * s),
}


@pytest.mark.parametrize("name", NESTED)
def test_a_traced_array_anywhere_in_the_arguments(name, dtype):
    call, (x, _, _), numbers = (
        NESTED[name],
        inputs("plain", dtype=dtype),
        np.array([0.3, 0.6], dtype),
    )
    of_one = functools.partial(call, put(x))
    close(mx.vmap(of_one)(put(numbers)), [call(x, float(each)) for each in numbers], dtype)
    slope = np.sum(call(x.astype(float), 0.3 + 1e-4) - call(x.astype(float), 0.3 - 1e-4)) / 2e-4
    assert_same(mx.grad(total(of_one))(put(numbers)[0]).item(), slope, 1e-3)


def test_only_the_ids_are_mapped(dtype):
    call = functools.partial(fractile.grouped_quantile, mx.arange(4.0), 0.5, num_groups=2)
    assert mx.vmap(call)(mx.array([[0, 0, 1, 1], [0, 1, 0, 1]])).tolist() == [[0.5, 2.5], [1, 2]]


def test_an_empty_slice_puts_no_nan_into_a_gradient(dtype):
    x = put(np.array([[np.nan] * 3, [1, 2, 4]], dtype))

    def call(p, weights):
        return fractile.quantile(x, p, axis=1, weights=weights, nan_policy="omit")[1]

    given = put(np.array(0.5, dtype)), put(np.array([1.5, 1, 1], dtype))
    close(mx.grad(call, 1)(*given), [-0.5, 0.5, 0.5], dtype)
    close(mx.grad(call)(put(np.array(0.3, dtype)), None), 2, dtype)


def test_a_summary_takes_batches_under_grad_only():
    x, summary = mx.arange(4.0), fractile.stream.Summary(bins=64)

    def observed(x):
        summary.update(x)
        return x.sum()

    with mx.stream(mx.cpu):
        mx.grad(observed)(x)
        for transformation in (mx.compile, mx.vmap):
            with pytest.raises(RuntimeError, match="In MLX"):
                transformation(observed)(x[None] if transformation is mx.vmap else x)
        assert summary.count == 4


def test_a_traced_call_does_not_pretend_to_write_in_place():
    with pytest.raises(TypeError, match="leave `inplace` out"):
        mx.vmap(lambda x: fractile.mstats.winsorize(x, 0.2, inplace=True))(mx.ones((2, 5)))

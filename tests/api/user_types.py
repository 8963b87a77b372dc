"""A user's program. mypy checks its static types, and test_types.py that they are true."""

from typing import TYPE_CHECKING, Any, assert_type

import jax
import numpy as np
import torch
import xarray as xr
from numpy.typing import NDArray

import fractile
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch

if TYPE_CHECKING:  # in NumPy 2.5 the bare class holds `Any`, and so suits several overloads
    Date = np.datetime64[int]
else:
    Date = np.datetime64


def of_numpy(floats: NDArray[np.float32], counts: NDArray[np.int16], times: NDArray[Date]) -> None:
    assert_type(fractile.median(counts), NDArray[np.float64])
    assert_type(fractile.median(floats, method=(0.4, 0.4)), NDArray[np.float32])
    assert_type(fractile.median(times), NDArray[Date])
    assert_type(fractile.quantile(floats, [0.1, 0.9], axis=(0,)), NDArray[np.float32])
    assert_type(fractile.quantile(floats, np.zeros((2, 1))), NDArray[np.floating[Any]])
    assert_type(fractile.mquantiles(floats, axis=0), NDArray[np.float32])
    assert_type(fractile.mquantiles(counts, 0.5, 0, 1), NDArray[np.float64])
    assert_type(fractile.estimated_cdf(counts, 1), NDArray[np.float64])
    assert_type(fractile.estimated_cdf(times, times), NDArray[np.float64])
    assert_type(
        fractile.grouped_quantile(floats, 0.5, [0, 1, 0], num_groups=2), NDArray[np.float32]
    )
    assert_type(fractile.rolling_quantile(counts, 0.5, 2, edges="wrap"), NDArray[np.float64])
    assert_type(fractile.trim_mean(counts, 0.1), NDArray[np.float64])
    assert_type(fractile.iqr(counts, scale="normal"), NDArray[np.float64])
    assert_type(fractile.median_abs_deviation(floats, scale=2), NDArray[np.float32])
    assert_type(fractile.winsorize(counts, (0.1, None)), NDArray[np.int16])
    assert_type(like_numpy.median(counts), np.float64)
    assert_type(like_numpy.nanmedian(floats, axis=0), NDArray[np.float32])
    assert_type(like_numpy.percentile(floats, 95), np.float32)
    assert_type(like_numpy.percentile(counts, [5, 95]), NDArray[np.float64])
    assert_type(like_numpy.quantile(counts, [0.5], method="lower"), NDArray[Any])
    assert_type(like_numpy.nanquantile(floats, [0.5]), NDArray[np.floating[Any]])
    assert_type(like_torch.quantile(counts, 0.5, 0), NDArray[np.float64])


def of_others(tensor: torch.Tensor, array: jax.Array, labelled: xr.DataArray) -> None:
    assert_type(fractile.quantile(tensor, 0.5, method="hazen"), torch.Tensor)
    assert_type(fractile.winsorize(tensor, 0.1), torch.Tensor)
    assert_type(like_torch.nanquantile(tensor, 0.5, dim=0), torch.Tensor)
    assert_type(fractile.median(array), jax.Array)
    assert_type(like_numpy.percentile(array, 50, axis=0), jax.Array)
    assert_type(fractile.median(labelled, axis="dim_0"), Any)
    assert_type(fractile.trim_mean([1, 2], 0.1), Any)


def mistakes(tensor: torch.Tensor) -> None:
    fractile.quantile(tensor, 0.5, method="cubic")  # type: ignore[call-overload]
    like_numpy.median(tensor, dim=0)  # type: ignore[call-overload]

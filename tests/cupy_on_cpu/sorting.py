"""Thrust's stable sorts along the last axis, which the wheel holds only as code for a GPU."""

import ctypes
import math

import numpy as np

from tests.cupy_on_cpu import streams


def sort(dtype, data, _, shape, descending=False):  # CuPy passes the last since 14.3
    def work():
        values = _array_at(data, dtype, shape)
        values[...] = np.take_along_axis(values, _order(values), axis=-1)

    _launch(work, dtype, descending, data)


def argsort(dtype, indices, data, _, shape, descending=False):
    def work():
        _array_at(indices, np.intp, shape)[...] = _order(_array_at(data, dtype, shape))

    _launch(work, dtype, descending, indices, data)


def _launch(work, dtype, descending, *addresses):
    import cupy

    if descending:
        raise NotImplementedError("The emulation sorts only in ascending order.")
    if np.dtype(dtype).kind not in "biuf":
        raise NotImplementedError(f"Sorting arrays with dtype '{dtype}' is not supported")
    if all(addresses):  # or else the array is empty
        streams.launch(cupy.cuda.get_current_stream().ptr, addresses, work)


def _order(values):
    order = np.argsort(values, axis=-1, kind="stable")
    if values.ndim == 1 and values.dtype in (np.float32, np.float64):
        # This is a radix sort, in which NaNs with a sign bit come first.
        is_first = (np.isnan(values) & np.signbit(values))[order]
        return np.concatenate([order[is_first], order[~is_first]])
    return order


def _array_at(address, dtype, shape):
    memory = (ctypes.c_char * (math.prod(shape) * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memory, dtype).reshape(shape)

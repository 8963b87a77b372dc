"""Leaves in main memory, which the kernel reads where they lie."""

import functools
import math
from collections.abc import Callable, Sequence
from ctypes import Structure, byref, c_int32, c_int64, c_void_p

import numpy as np

from ..._core.namespace import Array
from ..._core.slices import Slices
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, widened
from ..host.kernel.binding import CFormat, Kernel, address, c_format
from ..host.kernel.loading import choice
from ..host.threads import thread_count
from ..needs import Needs
from .leaves import Leaves
from .slices import TreeSlices

_SHORTEST_PLANE = 256  # values; a leaf that falls into smaller ones is copied


class _CLeaves(Structure):
    _fields_ = (
        ("leaves", c_void_p),
        ("count", c_int64),
        ("format", CFormat),
        ("index_bytes", c_int32),
    )


def offer(needs: Needs) -> Callable[[Leaves], Slices] | None:
    is_taken = needs.on_host and choice().kernel is not None and needs.dtype.itemsize <= 8
    return functools.partial(_KernelSlices, needs) if is_taken else None


def on_host(library: Adapter, leaves: Leaves) -> Leaves:
    """The same memory in NumPy."""
    masks = tuple(None if each is None else library.to_host(each) for each in leaves.masks)
    dtype = library.read(library.to_device(np.zeros(0, np.int8), leaves.dtype)).dtype
    return Leaves(tuple(map(library.to_host, leaves.arrays)), masks, dtype)


class _KernelSlices(TreeSlices):
    def __init__(self, needs: Needs, leaves: Leaves) -> None:
        self._seen, self._tracked = on_host(needs.library, leaves), needs.tracked
        super().__init__(needs.problem, leaves)
        self._reader = Reader(self._seen, needs.tracked, needs.library.threads())

    def _count_unmasked(self) -> int | Array:
        return self._seen.unmasked(HOST)

    def _count_valid(self) -> Array:
        return self._reader.count()

    def _select(self, ranks: Array) -> tuple[Array, Array]:
        ranks = ranks if self._rank_ns is HOST else self._ns.to_host(ranks)
        found, has_missing, places = self._reader.select(ranks)
        return self._at(places) if self._tracked else self._ns.to_device(found), has_missing


class Reader:
    """The kernel's view of NumPy's `leaves`. If it `locates`, it keeps the order of the values."""

    def __init__(self, leaves: Leaves, locates: bool, thread_limit: int | None) -> None:
        kernel = choice().kernel
        assert kernel is not None
        self._kernel: Kernel = kernel
        self._dtype, self._locates, self._memory = leaves.dtype, locates, list[np.ndarray]()
        rows = [row for pair in zip(*leaves[:2], strict=True) for row in self._described(*pair)]
        self._table = np.array(rows, np.int64).reshape(-1, 8)
        self._size = int(self._table[:, 2].sum())
        self._threads = thread_count(self._size, thread_limit)
        self._leaves = _CLeaves(self._table.ctypes.data, len(rows), c_format(leaves.dtype), 8)

    def _described(self, array: np.ndarray, mask: np.ndarray | None) -> list[tuple[int, ...]]:
        """As some `FractileLeaf`."""
        size, step, stored = array.size, array.itemsize, c_format(array.dtype)
        assert stored is not None
        shape, strides = [1, size], [0, step]
        if not array.flags.c_contiguous:
            if mask is None and not self._locates:
                array = array.transpose(np.argsort([-abs(each) for each in array.strides]))
            shape, strides = _merged_axes(array.shape, array.strides)
            if len(shape) > 2 and math.prod(shape[-2:]) < _SHORTEST_PLANE:
                array, shape, strides = array.copy(), [1, size], [0, step]
        self._memory.append(array)
        first, present, plane = array.ctypes.data, 0, shape[-2] * shape[-1]
        if mask is not None:
            self._memory.append(mask := np.ascontiguousarray(mask))
            present = mask.ctypes.data
        rest = plane, shape[-1], strides[-1], strides[-2], step, stored.mantissa_bits
        starts = [first]
        for length, stride in zip(shape[:-2], strides, strict=False):
            starts = [start + index * stride for start in starts for index in range(length)]
        return [(each, present and present + i * plane, *rest) for i, each in enumerate(starts)]

    def count(self) -> np.ndarray:
        """Of the floats that are neither masked nor NaN."""
        count = np.empty(1, np.int64)
        self._run("count_leaves", [count], address(count))
        return count

    def select(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, whether any float is missing, and the places if it `locates`."""
        ranks, wanted = np.ascontiguousarray(ranks, np.int64), len(ranks)
        results = np.empty(wanted, self._dtype), np.empty(1, bool), np.empty(wanted, np.int64)
        found, has_missing, places = map(address, results)
        arguments = address(ranks), c_int64(wanted), found, has_missing
        self._run("select_leaves", [ranks, *results], *arguments, places if self._locates else None)
        return widened(results[0]), *results[1:]

    def _run(self, name: str, memory: Sequence[np.ndarray], *arguments: object) -> None:
        given = byref(self._leaves), *arguments
        self._kernel.run(name, given, (self, memory), self._size, self._threads)


def _merged_axes(shape: Sequence[int], strides: Sequence[int]) -> tuple[list[int], list[int]]:
    """As few as describe the same values in the same order, but at least two."""
    lengths, steps = [1, 1], [0, 0]
    for length, stride in zip(shape, strides, strict=True):
        if length > 1 and (lengths[-1] == 1 or steps[-1] == stride * length):
            lengths[-1], steps[-1] = lengths[-1] * length, stride
        elif length > 1:
            lengths, steps = [*lengths, length], [*steps, stride]
    return (lengths[1:], steps[1:]) if len(lengths) > 2 else (lengths, steps)

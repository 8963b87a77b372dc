"""Choosing how order statistics are fetched, from what is known without the data."""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

from .._core.namespace import Array, is_static
from .._core.problem import Problem
from .._core.slices import Slices
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .counts.parts import SlicesInParts
from .host import costs
from .host.slices import host_slices
from .host.tiny import tiny_slices
from .sort import SortedSlices
from .tails import TailSlices, short_tails

# From the data as it was given, and where it is unmasked.
Strategy: TypeAlias = Callable[[Array, Array | None], Slices]


def choose_strategy(
    library: Adapter,
    problem: Problem,
    on_host: bool,
    accelerate: bool,
    near: Array | None,
    sorts_quickly: bool,
) -> Strategy:
    """`on_host` tells whether the data can be seen as a NumPy array. It `sorts_quickly` there if
    NumPy has a vectorised sort for its dtype, and every value counts once.

    All ranks lie `near` these probabilities, which are given only if the library `finds_tails`.
    """
    size = math.prod(problem.shape) if is_static(*problem.shape) else math.inf
    if not accelerate:
        by_library = functools.partial(SortedSlices, sorter=library)
        return functools.partial(_laid_out, by_library, problem)
    if problem.value_ns is HOST and costs.is_tiny(size, problem.shape[-1], sorts_quickly):
        return functools.partial(tiny_slices, problem)
    if on_host:
        return functools.partial(host_slices, library, problem)
    if library.sharded:
        from .counts.shards import ShardedSlices

        return functools.partial(ShardedSlices, problem)
    tails = None if near is None or size == math.inf else short_tails(problem, near)
    if library.compiler == "xla":
        from .counts.one_device import KeyedSlices

        return functools.partial(_laid_out, functools.partial(KeyedSlices, tails=tails), problem)
    if tails is not None:
        return functools.partial(_laid_out, functools.partial(TailSlices, tails), problem)
    if problem.is_huge:
        return functools.partial(_laid_out, SlicesInParts, problem)
    if library.compiler == "torch" and size >= costs.WORTH_AN_OPERATOR:
        from .host.torch_operator import OperatorSlices

        return functools.partial(_laid_out, OperatorSlices, problem)
    return functools.partial(_laid_out, SortedSlices, problem)


def _laid_out(
    make: Callable[..., Slices], problem: Problem, array: Array, present: Array | None
) -> Slices:
    return make(problem, *problem.slices(array, present))

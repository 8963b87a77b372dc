"""Order statistics in XLA, which counts and sorts integers far faster than floats."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array, is_static
from ..._core.problem import Problem
from ..._libraries.jax.internals import take_along, top_k
from ..._libraries.jax.mesh import with_batch_of, with_whole_slices
from ..counts import parts
from ..needs import Needs, Select, on_laid_out
from ..sort import SortedSlices
from ..tails import Tails, short_tails
from .bisection import Arrays, LocalPairing, Pick, counted, differentiable, keys_of, values_of

# Counting makes a pass for each bit and rank. A CPU sort costs about this many
# such passes for each doubling of the slice's length.
_PASSES_PER_LEVEL = 24
_LONGEST_TOP_K = 1024  # beyond it, and for other dtypes, XLA sorts
_TOP_K_PLATFORM, _TOP_K_DTYPES = "cuda", ("float32", "bfloat16")


def offer(needs: Needs) -> Select:
    return on_laid_out(functools.partial(KeyedSlices, tails=short_tails(needs)), needs.problem)


class KeyedSlices(SortedSlices):
    """`SortedSlices`, on integer keys that are ordered as the values are."""

    def __init__(
        self, problem: Problem, values: Array, present: Array | None, tails: Tails | None = None
    ) -> None:
        super().__init__(problem, values, present)
        self._tails = tails

    def take(self, *ranks: Array) -> Arrays:
        shape, values = (*self._shape[:-1], ranks[0].shape[-1]), with_whole_slices(self.ranked())
        ranks = tuple(with_batch_of(values, self._indices(each), shape) for each in ranks)
        return values_at(values, ranks, self._tails)

    def ordered(self) -> Array:
        return sorted_values(with_whole_slices(self.ranked()))

    def _argsort(self, values: Array) -> Array:
        order = stable_order(with_whole_slices(values))
        return with_batch_of(values, order, order.shape)  # older releases call it replicated


def values_at(values: Array, ranks: Arrays, tails: Tails | None) -> Arrays:
    """As `Slices.take`, for ranks that have the values' batch."""
    is_fast = tails and max(tails) <= _LONGEST_TOP_K and values.dtype.name in _TOP_K_DTYPES
    found: Arrays = unless_tpu(_selection(tails if is_fast else None), by_float_sort, values, ranks)
    return found


def places_of(values: Array, ranks: Arrays, found: Arrays) -> Arrays:
    """Where a stable sort takes the values from that were `found` at those ranks."""
    if not _counting_pays(values, ranks[0]):
        return _places_by_sorting(values, ranks, found)
    places: Arrays = unless_tpu(_places_by_counting, _places_by_sorting, values, ranks, found)
    return places


def sorted_values(values: Array) -> Array:
    return unless_tpu(_differentiable_sort, functools.partial(jnp.sort, stable=True), values)


def stable_order(values: Array) -> Array:
    argsort = functools.partial(jnp.argsort, stable=True)
    return unless_tpu(lambda each: argsort(keys_of(each)), argsort, values)


def unless_tpu(by_keys: Callable[..., Any], by_floats: Callable[..., Any], *arrays: Any) -> Any:
    """A TPU can't see the bits of a float64. The values are the first of the `arrays`."""
    if arrays[0].dtype != jnp.float64:
        return by_keys(*arrays)
    return lax.platform_dependent(*arrays, tpu=by_floats, default=by_keys)


def by_float_sort(values: Array, ranks: Arrays) -> Arrays:
    ordered = jnp.sort(values, axis=-1, stable=True)
    return tuple(take_along(ordered, each) for each in ranks)


@functools.lru_cache(maxsize=64)
def _selection(tails: Tails | None) -> Pick:
    return differentiable(functools.partial(_select, tails), _tangents)


def _select(tails: Tails | None, values: Array, ranks: Arrays) -> Arrays:
    ways: dict[str, Pick] = {}
    if _counting_pays(values, ranks[0]):
        ways["cpu"] = counted
    if tails is not None:
        ways[_TOP_K_PLATFORM] = functools.partial(_by_top_k, tails)
    if not ways or ("cpu" in ways and values.shape[-1] > parts.BLOCK):  # a sort needs much memory
        return ways.get("cpu", _by_sorting)(values, ranks)
    found: Arrays = lax.platform_dependent(values, ranks, default=_by_sorting, **ways)
    return found


def _tangents(values: Array, ranks: Arrays, found: Arrays, tangent: Array) -> Arrays:
    return tuple(take_along(tangent, each) for each in places_of(values, ranks, found))


def _places_by_sorting(values: Array, ranks: Arrays, _: Arrays) -> Arrays:
    order = stable_order(values).astype(ranks[0].dtype)
    return tuple(take_along(order, each) for each in ranks)


def _places_by_counting(values: Array, ranks: Arrays, found: Arrays) -> Arrays:
    keys = keys_of(values)
    return tuple(_locate(keys, keys_of(f), r) for f, r in zip(found, ranks, strict=True))


def _counting_pays(values: Array, ranks: Array) -> bool:
    length, wanted = values.shape[-1], ranks.shape[-1]
    if not is_static(length, wanted):
        return False
    passes = wanted * values.dtype.itemsize * 8
    return bool(length >= 32 and 0 < passes <= _PASSES_PER_LEVEL * length.bit_length())


def _sort(values: Array) -> Array:
    keys = lax.sort(keys_of(values), dimension=values.ndim - 1, is_stable=False)
    return values_of(keys, values.dtype)


def _sorted_tangent(tangent: Array, _: Array, values: Array) -> Array:
    return take_along(tangent, jnp.argsort(keys_of(values), axis=-1, stable=True))


_differentiable_sort = jax.custom_jvp(_sort)
_differentiable_sort.defjvps(_sorted_tangent)


def _by_sorting(values: Array, ranks: Arrays) -> Arrays:
    ordered = _sort(values)  # XLA turns only those keys back that are gathered
    return tuple(take_along(ordered, each) for each in ranks)


def _by_top_k(tails: Tails, values: Array, ranks: Arrays) -> Arrays:
    """Missing values are infinite here, so the high tail is that of the finite ones."""
    (low, high), is_below = tails, values < jnp.inf
    count = jnp.sum(is_below, axis=-1, keepdims=True, dtype=ranks[0].dtype)
    ends = [-top_k(-values, low)] if low else []
    ends += [top_k(jnp.where(is_below, values, -jnp.inf), high)] if high else []
    places = [jnp.where(each < low, each, jnp.maximum(low + count - 1 - each, 0)) for each in ranks]
    found = (take_along(jnp.concat(ends, axis=-1), each) for each in places)
    return tuple(jnp.where(r < count, f, jnp.inf) for r, f in zip(ranks, found, strict=True))


def _locate(keys: Array, found: Array, ranks: Array) -> Array:
    """Where a stable sort would have taken each key from."""
    pairing = LocalPairing(keys, ranks)
    rows, found = pairing.values(keys), pairing.ranks(found)
    earlier = ranks - pairing.count(rows < found, ranks)
    seen = jnp.cumsum(rows == found, axis=-1, dtype=ranks.dtype)
    return pairing.count(seen <= pairing.ranks(earlier), ranks)

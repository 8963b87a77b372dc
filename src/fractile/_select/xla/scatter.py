"""Filling a table in XLA, which adds at indices far faster than it sorts."""

import jax.numpy as jnp

from ..._core.namespace import Array
from ..._libraries.jax.internals import for_each_row, zeros_with
from ..counts.narrowing import Digit


def by_scatter(keys: Array, limbs: Array, bins: Array, digit: Digit) -> Array:
    """A `Counter`. A slice of `keys` may have several axes, and `limbs` have one more."""
    rows, width = bins.shape[-2:]

    def of_slice(keys: Array, limbs: Array, starts: Array) -> Array:
        leading, starts = keys >> digit.shift, starts >> digit.shift
        row = _first_at_least(starts + (width - 1), leading)
        start = starts.at[row].get(mode="clip")
        is_inside = (leading >= start) & (leading <= start + (width - 1))
        indices = jnp.where(is_inside, row * width + (leading - start), rows * width)
        return zeros_with(indices, limbs, rows * width).reshape(rows, width, -1)

    return for_each_row(of_slice, bins.ndim - 2, keys, limbs, bins[..., 0])


def _first_at_least(ends: Array, keys: Array) -> Array:
    """Or the last. `jnp.searchsorted` is a scan, which can't be mapped over every mesh."""
    found: Array = 0
    for bit in reversed(range((len(ends) - 1).bit_length())):
        is_below = ends.at[found + (2**bit - 1)].get(mode="clip") < keys
        found = jnp.minimum(found + jnp.where(is_below, 2**bit, 0), len(ends) - 1)
    return found

"""Chunks whose sizes are not known until they are computed."""

import math


def planning_shape(shape: tuple[int, ...], axis: object) -> tuple[int, ...]:
    """The shape, with a stand-in for lengths that are unknown but reduced."""
    unknown = [i for i, length in enumerate(shape) if math.isnan(length)]
    axes = axis if isinstance(axis, tuple | list) else [axis]
    if axis is not None and any(i not in axes and i - len(shape) not in axes for i in unknown):
        raise unknown_sizes()
    return tuple(2 if i in unknown else length for i, length in enumerate(shape))


def unknown_sizes() -> ValueError:
    return ValueError(
        "The Dask array has unknown chunk sizes, which work only along the reduced axes "
        "and without weights. Call its `compute_chunk_sizes()` first."
    )

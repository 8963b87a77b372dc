"""Groups and windows, picked out one by one and handed to a quantile function."""

import itertools

import numpy as np

import fractile

EDGES = ("shrink", "reflect", "mirror", "nearest", "wrap", "valid")
_PADDINGS = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}


def places_of_windows(shape, window, axes, center=False, edges="shrink", step=1):
    """The result's shape; and for each window, the flat indices of the values that it has."""
    sizes, steps = np.ones((2, len(shape)), int)
    sizes[list(axes)], steps[list(axes)] = window, step
    places = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    before = sizes // 2 if center else sizes - 1
    widths = list(zip(before, sizes - 1 - before, strict=True))
    if edges == "shrink":
        places = np.pad(places, widths, constant_values=-1)
    elif edges != "valid":
        places = np.pad(places, widths, _PADDINGS[edges])
    starts = list(map(range, [0] * len(shape), places.shape - sizes + 1, steps))
    boxes = (places[tuple(map(slice, at, at + sizes))] for at in itertools.product(*starts))
    return tuple(map(len, starts)), [box[box >= 0] for box in boxes]


def of_windows(x, p, window, axis=0, min_count=None, method="linear", quantile=None, **moves):
    """For NumPy's arrays, which may be masked. The result is float64, with NaN for masks."""
    axes = range(x.ndim) if axis is None else np.atleast_1d(axis) % x.ndim
    shape, windows = places_of_windows(x.shape, window, axes, **moves)
    least = np.prod(np.broadcast_to(window, len(axes))) if min_count is None else min_count
    values, is_there = np.ma.getdata(x).ravel(), np.ma.filled(x == x, False).ravel()
    found = np.full((len(windows), *np.shape(p)), np.nan)
    for number, places in enumerate(windows):
        if (places := places[is_there[places]]).size >= max(least, 1):
            found[number] = (quantile or fractile.quantile)(values[places], p, method=method)
    return np.moveaxis(found, 0, -1).reshape(*np.shape(p), *shape)


def of_groups(x, p, ids, number, axis=0, weights=None, **keywords):
    """Likewise, along one axis. The `weights` broadcast."""
    found = []
    for group in range(number):
        values, its = (
            a if a is None else np.compress(ids == group, a, axis)
            for a in (x, weights if weights is None else np.broadcast_to(weights, x.shape))
        )
        each = fractile.quantile(values, p, axis=(axis,), weights=its, keepdims=True, **keywords)
        found.append(np.moveaxis(np.ma.filled(each.astype(float), np.nan), axis, 0))
    found = np.stack(found, axis % x.ndim + 1)
    return found if np.ndim(p) else found[0]

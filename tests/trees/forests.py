"""Cutting a vector into the leaves of a tree, and sending small trees the ways of large ones."""

import contextlib

import numpy as np
import pytest

from fractile._select.trees import by_kernel, fetchers, spread


@contextlib.contextmanager
def in_place():
    """No tree counts as small, and parts are a few values long."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fetchers, "LARGEST_COPY", 0)
        patch.setattr(fetchers, "SORTED_ON_A_DEVICE", 64)
        patch.setattr(by_kernel, "_SHORTEST_PLANE", 8)
        patch.setattr(spread, "PART_ON_THE_HOST", 50)
        yield


def shapes_for(rng, length, most=6):
    """Of leaves with so many values in all. One is empty, and one has no axis."""
    sizes = np.diff([0, *np.sort(rng.integers(0, length // 12 + 1, most - 3)) * 12])
    shapes = [
        [(n,), (n // 4, 4), (2, n // 6, 3), (n // 12, 2, 2, 3)][rng.integers(4)] for n in sizes
    ]
    shapes += [(0, 3), ()] if length > sizes.sum() else [(0,)]
    shapes.append((length - sum(int(np.prod(each)) for each in shapes),))
    return [tuple(map(int, shapes[number])) for number in rng.permutation(len(shapes))]


def cut(vector, shapes):
    ends = np.cumsum([int(np.prod(each)) for each in shapes])[:-1]
    return [each.reshape(shape) for each, shape in zip(np.split(vector, ends), shapes, strict=True)]


def scattered(rng, leaf):
    """The same values, somewhere else in memory."""
    order = rng.permutation(leaf.ndim)
    memory = np.zeros([leaf.shape[axis] + rng.integers(2) for axis in order], leaf.dtype)
    view = memory.transpose(order.argsort())[(*map(slice, leaf.shape), ...)]
    view[...] = leaf
    return view


def nested(leaves):
    return {"a": leaves[0], "b": (None, list(leaves[1:-1]), {}), "c": {"d": leaves[-1]}}

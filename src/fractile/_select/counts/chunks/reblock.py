"""Bringing whole slices into single chunks, with a few tasks for each chunk.

A rechunk cuts every chunk into a piece for every new one, so its graph grows with the
square of their number. Here a task joins a few neighbours and keeps a part of their slices.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple, TypeAlias

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from ...._core.namespace import Array
from .tasks import joinable

Chunks: TypeAlias = tuple[tuple[int, ...], ...]

_FEWEST_JOINED, _MOST_STAGES = 4, 4
_MANY_SLICES = 8
_LONG_PIECE = 2**17  # values of a slice in a chunk; counting fewer is mostly overhead


class Stage(NamedTuple):
    axis: int
    joined: int  # how many neighbouring chunks along `axis` become one
    ways: tuple[int, ...]  # into how many parts each chunk of each batch axis is cut


def _chunk_bytes() -> int:
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def reblocking_pays(x: Array, kept: int) -> bool:
    """Against counting each piece of each slice in several passes. Batch axes come first."""
    length = math.prod(x.shape[kept:])
    if length <= math.prod(x.chunksize):
        return True
    are_many_and_scattered = (
        math.prod(x.shape[:kept]) >= _MANY_SLICES and math.prod(x.chunksize[kept:]) < _LONG_PIECE
    )
    return are_many_and_scattered and length * x.itemsize <= _chunk_bytes()


def plan_stages(x: Array, kept: int) -> list[Stage]:
    """A task reads no more than Dask's ``array.chunk-size``, or a few of the given chunks."""
    chunks: Chunks = x.chunks
    largest = max(_chunk_bytes() // _FEWEST_JOINED // x.itemsize, _size(chunks))
    groups = math.prod(x.numblocks[kept:]) / (largest // _size(chunks))
    fewest, stages = max(_FEWEST_JOINED, math.ceil(groups ** (1 / _MOST_STAGES))), []
    for axis in reversed(range(kept, x.ndim)):
        while len(chunks[axis]) > 1:
            at_once = min(max(largest // _size(chunks), fewest), len(chunks[axis]))
            parts, ways = round(_size(chunks) * at_once / largest), []
            for lengths in chunks[:kept]:
                ways.append(max(min(parts, max(lengths)), 1))
                parts = math.ceil(parts / ways[-1])
            stages.append(Stage(axis, at_once, tuple(ways)))
            chunks = _after(chunks, stages[-1])
    return stages


def reblocked(array: Array, stages: list[Stage]) -> Array:
    return functools.reduce(_run, stages, array)


def _size(chunks: Chunks) -> int:
    return max(math.prod(map(max, chunks)), 1)


def _parts(lengths: tuple[int, ...], ways: int) -> list[tuple[int, slice]]:
    """For each new chunk of an axis, the old one that holds it, and where."""
    steps = [max(math.ceil(length / ways), 1) for length in lengths]
    return [
        (number, slice(start, min(start + step, length)))
        for number, (length, step) in enumerate(zip(lengths, steps, strict=True))
        for start in range(0, max(length, 1), step)
    ]


def _after(chunks: Chunks, stage: Stage) -> Chunks:
    new, along = list(chunks), chunks[stage.axis]
    for axis, ways in enumerate(stage.ways):
        new[axis] = tuple(part.stop - part.start for _, part in _parts(chunks[axis], ways))
    starts = range(0, len(along), stage.joined)
    new[stage.axis] = tuple(sum(along[start : start + stage.joined]) for start in starts)
    return tuple(new)


def _run(array: Array, stage: Stage) -> Array:
    name, chunks = f"fractile-reblock-{tokenize(array, stage)}", _after(array.chunks, stage)
    parts = [_parts(array.chunks[axis], ways) for axis, ways in enumerate(stage.ways)]
    tasks = {}
    for place in itertools.product(*(range(len(lengths)) for lengths in chunks)):
        batch = [each[number] for each, number in zip(parts, place, strict=False)]
        source = [*(number for number, _ in batch), *place[len(batch) :]]
        start = place[stage.axis] * stage.joined
        keys = [
            (array.name, *source[: stage.axis], number, *source[stage.axis + 1 :])
            for number in range(start, min(start + stage.joined, array.numblocks[stage.axis]))
        ]
        join = functools.partial(_join, stage.axis, tuple(part for _, part in batch))
        tasks[name, *place] = (join, keys)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[array])
    return da.Array(graph, name, chunks, meta=array._meta)


def _join(axis: int, part: tuple[slice, ...], blocks: list[Any]) -> Any:
    return joined([block[part] for block in blocks], axis)


def joined(blocks: list[Any], axis: int) -> Any:
    """With their masks."""
    join = np.ma.concatenate if any(hasattr(block, "mask") for block in blocks) else np.concatenate
    return joinable(join(blocks, axis))

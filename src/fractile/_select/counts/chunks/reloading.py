"""Loading the chunks anew for each pass. Shared ones would all be held until the last."""

import functools
from typing import Any

import dask.array as da
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from ...._core.namespace import Array


def loaded_after(array: Array, earlier: Array) -> Array:
    graph = array.__dask_graph__()
    keys = graph.get_all_external_keys()
    layers = {name: _clonable(layer, keys) for name, layer in graph.layers.items()}
    graph = HighLevelGraph(layers, graph.dependencies)
    array = da.Array(graph, array.name, array.chunks, meta=array._meta)
    return bind(array, earlier, seed=earlier.name)  # without a seed, each call has other keys


def _clonable(layer: Any, keys: set[Any]) -> Any:
    """Dask renames what a task depends on only if the task is a tuple."""
    if type(layer) is not MaterializedLayer:
        return layer
    tasks = dict(layer)
    for key, task in layer.items():
        needed = tuple(getattr(task, "dependencies", ())) if callable(task) else ()
        if needed and keys.issuperset(needed):
            tasks[key] = (functools.partial(_run, task, needed), *needed)
    return MaterializedLayer(tasks, layer.annotations, layer.collection_annotations)


def _run(task: Any, keys: tuple[Any, ...], *values: Any) -> Any:
    return task(dict(zip(keys, values, strict=True)))

"""Loading the chunks anew for each pass. Shared ones would all be held until the last."""

import functools
from typing import Any

import dask.array as da
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from ...._core.namespace import Array

RESULTS = "_fractile_results"  # how the name of the layer after a call's last pass starts


def earlier_results(array: Array) -> list[Delayed]:
    """Those of earlier passes that `array` is made from, as ``x - median(x)`` is."""
    graph = array.__dask_graph__()
    layers = map(str, graph.layers)  # older releases name some by a tuple
    names = sorted(name for name in layers if name.startswith(RESULTS) and name != array.name)
    keys = ((name, key) for name in names for key in sorted(graph.layers[name].get_output_keys()))
    return [Delayed(key, graph, layer=name) for name, key in keys]


def loaded_after(array: Array, earlier: Array | list[Delayed]) -> Array:
    """The `earlier_results` in it are small and dear, so they are kept."""
    graph = array.__dask_graph__()
    keys = graph.get_all_external_keys()
    layers = {name: _clonable(layer, keys) for name, layer in graph.layers.items()}
    graph = HighLevelGraph(layers, graph.dependencies)
    array = da.Array(graph, array.name, array.chunks, meta=array._meta)
    seed = tokenize(earlier)  # without one, each call has other keys
    return bind(array, earlier, omit=earlier_results(array), seed=seed)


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

"""Groups and windows of Dask arrays."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback

from fractile import grouped_quantile, rolling_quantile
from tests.support import assert_same


def _refuse(*_, **__):
    raise AssertionError("It computed.")


def _largest_task(build):
    """The result; and the most bytes that one task read, in arrays of its own or of its inputs."""
    with dask.config.set(scheduler=_refuse):
        lazy = build()
    sizes = []

    def before(key, graph, state):
        given = (state["cache"][each] for each in state["dependencies"][key])
        sizes.append(sum(getattr(each, "nbytes", 0) for each in given))

    with Callback(pretask=before):
        chunks = lazy.persist(scheduler="sync", optimize_graph=False)
    found = chunks.compute()
    assert found.shape == lazy.shape
    return found, max(sizes)


@pytest.mark.parametrize("lazy_ids", [False, True])
@pytest.mark.parametrize("pattern", ["random", "in order", "skewed", "one"])
@pytest.mark.parametrize(("shape", "chunks"), [((32_000,), 1000), ((3200, 10), (100, 10))])
def test_no_task_holds_more_than_a_few_chunks_or_a_group(rng, lazy_ids, pattern, shape, chunks):
    x, ids = rng.normal(size=shape), rng.integers(0, 100, shape[0])
    ids = {"in order": np.sort(ids), "skewed": ids**3 // 10**4, "one": ids * 0}.get(pattern, ids)
    given = da.from_array(ids, shape[0] // 20) if lazy_ids else ids
    lazy = da.from_array(x, chunks)
    found, largest = _largest_task(
        lambda: grouped_quantile(lazy, [0.2, 0.5], given, num_groups=100)
    )
    assert_same(found, grouped_quantile(x, [0.2, 0.5], ids, num_groups=100))
    assert largest <= 2 * 8 * (4 * 1000 + np.bincount(ids).max())  # values and their ids


@pytest.mark.parametrize("edges", ["shrink", "reflect", "wrap", "valid"])
def test_no_task_holds_more_than_a_chunk_and_its_neighbours(rng, edges):
    x = rng.normal(size=(200, 150))
    keywords = {"axis": (0, 1), "center": True, "edges": edges, "min_count": 3}
    found, largest = _largest_task(
        lambda: rolling_quantile(da.from_array(x, 20), 0.3, 7, **keywords)
    )
    assert_same(found, rolling_quantile(x, 0.3, 7, **keywords))
    assert largest <= 9 * 400 * 8


def test_ids_in_order_need_few_tasks():
    lazy = grouped_quantile(da.ones(100_000, chunks=500), 0.5, np.arange(100_000) // 30)
    assert len(lazy.dask) < 12 * 200


def test_a_label_image(rng):
    x, labels = rng.normal(size=(12, 3, 10)), rng.integers(-1, 5, (12, 10))
    found = grouped_quantile(da.from_array(x, 4), 0.5, da.from_array(labels, 7), axis=(0, 2))
    assert_same(found, grouped_quantile(x, 0.5, labels, axis=(0, 2)))


def test_lazy_ids_that_are_masked_or_too_large_are_in_no_group():
    ids = da.ma.masked_equal(da.from_array(np.uint8([0, 1, 9, 0, 1]), 2), 1)
    assert_same(grouped_quantile(da.arange(5, chunks=2), 0.5, ids, num_groups=2), [1.5, np.nan])


def test_nothing_to_compute():
    assert_same(grouped_quantile(da.ones(0), 0.5, [], num_groups=2), [np.nan] * 2)
    assert rolling_quantile(da.ones((3, 2)), [0.5], 4, edges="valid").compute().shape == (1, 0, 2)


def test_the_same_call_has_the_same_keys():
    x = da.ones(9, chunks=3)
    names = [rolling_quantile(x, p, 2).name for p in (0.5, 0.5, 0.6)]
    names += [grouped_quantile(x, 0.5, np.arange(9) % n, num_groups=3).name for n in (2, 2, 3)]
    assert [names.index(each) for each in names] == [0, 0, 2, 3, 3, 5]


def test_a_column_of_a_dask_frame():
    frame = pd.DataFrame({"x": [4.0, 1, 7, 3], "id": [0, 1, 0, 1]})
    lazy = dd.from_pandas(frame, 2)
    assert_same(grouped_quantile(lazy.x, 0.5, lazy.id), [5.5, 2])
    assert_same(rolling_quantile(lazy.x, 1, 2), [np.nan, 4, 7, 7])


def test_refusals():
    x = da.ones(6, chunks=3)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        rolling_quantile(x[x > 0], 0.5, 2)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        grouped_quantile(x[x > 0], 0.5, np.zeros(6, int))
    with pytest.raises(TypeError, match="`p` is a Dask array"):
        rolling_quantile(x, x[0], 2)

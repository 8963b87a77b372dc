"""On real worker processes, over loopback."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import fractile
from tests.support import P, assert_same


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(
            host="127.0.0.1", scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **settings
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("method", ["linear", "round_nearest", "harrell-davis"])
def test_persisted_chunks(client, method, rng):
    x, weights = rng.normal(size=200_000), rng.integers(0, 3, 200_000)
    held = client.persist(da.from_array(x, chunks=30_000))
    for w in (None, weights):
        result = client.compute(fractile.quantile(held, P, method=method, weights=w)).result()
        assert_same(result, fractile.quantile(x, P, method=method, weights=w), atol=1e-13)


def test_a_worker_dies_in_mid_run(client, tmp_path, rng):
    marker = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id == (5,) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return block

    x = np.sort(rng.normal(size=400_000).astype(np.float32))
    lazy = da.from_array(x, chunks=40_000).map_blocks(die_once, meta=x[:0])
    assert_same(
        client.compute(fractile.quantile(lazy, P)).result(timeout=120), fractile.quantile(x, P)
    )
    assert marker.exists()

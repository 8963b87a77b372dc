"""A call neither waits nor copies, so a graph can capture it as the manual says."""

import gc
import re
from pathlib import Path

import cupy
import numpy as np
import pytest
from cupy.cuda import Device, Stream

import fractile
from fractile import stream
from fractile._libraries import constants
from tests.accelerators import rigs
from tests.accelerators.workloads import WORKLOADS, Arrays, host_arrays
from tests.cupy_on_cpu.devices import counting
from tests.support import assert_same

MANUAL = Path(__file__).parents[2] / "docs/accelerators.md"


@pytest.fixture(autouse=True)
def _new_pool():
    """So that what earlier tests have freed does not decide which memory is reused."""
    with cupy.cuda.using_allocator(cupy.cuda.MemoryPool().malloc):
        yield


@pytest.mark.parametrize("device", [0, 1])
@pytest.mark.parametrize("name", WORKLOADS)
def test_no_call_waits_and_only_the_first_copies(name, device):
    with Device(device):
        arrays = Arrays(*map(cupy.asarray, host_arrays(3, 600)))
    with counting() as first:
        WORKLOADS[name].call(arrays)
    with counting() as second:
        WORKLOADS[name].call(arrays)
    assert set(first) <= {"from host"}
    assert second == {}


def test_a_summary_does_not_wait():
    x = cupy.asarray(host_arrays(3, 600).gaps)
    with counting() as counts:
        summary = stream.Summary(-1, "omit", bins=64).update(x).update(x, weights=x > 0)
        summary.merge(summary).quantile(0.5)
    assert set(counts) <= {"from host"}


def test_refusing_nans_has_to_wait():
    with counting() as counts:
        fractile.median(cupy.arange(9.0), nan_policy="raise")
    assert counts["waits"] == counts["to host"] > 0


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_replay_gives_the_answer_for_new_data(name):
    given, other = (host_arrays(3, 600, seed) for seed in (0, 1))
    assert_same(*rigs.CuPy().capture(WORKLOADS[name].call, given, other), atol=1e-5)


def test_a_capture_without_a_warm_up_says_what_to_do():
    x = cupy.arange(9.0)
    with Stream(non_blocking=True) as capturing:
        capturing.begin_capture()
        with pytest.raises(RuntimeError, match="once before"):
            fractile.quantile(x, 0.123456)
        capturing.end_capture()


def recipe():
    blocks = re.findall(r"```text\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (source,) = (block for block in blocks if "begin_capture" in block)
    return source


def replay_after_other_work(source):
    """The graph's answer for new data, and whether arrays that were made later are intact."""
    x = cupy.zeros(1001)
    names = {"cupy": cupy, "fractile": fractile, "x": x}
    exec(source, names)
    with names["stream"]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(constants, "_MOST_BYTES", 2**16)
            for p in np.linspace(0.1, 0.9, 9).tolist():  # which crowd the graph's ranks out
                fractile.quantile(x, p)
        gc.collect()
        later = [cupy.full(size, 7.0) for size in (1, 1001) for _ in range(20)]
        x[...] = cupy.arange(1001.0)[::-1]
        names["graph"].launch()
        return float(names["bound"]), all((each.get() == 7).all() for each in later)


def test_the_recipe_in_the_manual():
    assert replay_after_other_work(recipe()) == (995, True)


def test_without_its_private_pool_the_recipe_overwrites_later_arrays():
    shared = recipe().replace("pool.malloc", "cupy.cuda.get_allocator()")
    assert not replay_after_other_work(shared)[1]

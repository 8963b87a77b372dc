import os
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
import torch

import fractile
from fractile._select.host import threads
from fractile._select.host.kernel.loading import choice
from fractile._select.host.threads import run_all
from fractile._select.settings import SETTINGS


def output_of(code, **environment):
    header = "import threading, numpy as np, fractile\nbig = np.arange(2e6 + 1)\n"
    clean = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    command = [sys.executable, "-c", header + code]
    return subprocess.check_output(command, text=True, timeout=120, env=clean | environment).split()


def threads_of_a_median(x):
    """How many the kernel is given."""
    kernel = choice().kernel
    with mock.patch.object(kernel, "select", wraps=kernel.select) as select:
        fractile.median(x)
    return select.call_args.args[-1]


def test_limits_on_threads(monkeypatch):
    big = np.arange(2e6)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    for quota, expected in [(None, 6), (8, 6), (4, 4)]:
        monkeypatch.setattr(threads, "cpu_quota", mock.Mock(return_value=quota))
        assert threads_of_a_median(big) == expected
    assert fractile.options(threads=5)(threads_of_a_median)(big) == 5
    assert threads_of_a_median(big[:100_000]) == 1
    assert fractile.options(threads=2)(threads_of_a_median)(big) == 2
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    assert threads_of_a_median(torch.asarray(big)) == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads_of_a_median(big) == 1


def test_small_input_starts_no_thread_of_the_pool():
    code = """
for size in (100_000, 1_000_000):
    with fractile.options(threads=2):
        fractile.median(big[:size].reshape(100, -1))
    print(threading.active_count())
"""
    assert output_of(code, FRACTILE_KERNEL="none") == ["1", "2"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("build", ["", "none"])
def test_a_forked_loader_works_after_the_parent_used_threads(build):
    code = """
import torch
def medians(batch):
    with fractile.options(threads=2):
        means = fractile.trim_mean(big[1:].reshape(2000, -1), 0.1, axis=1)
        return fractile.median(big), means[0], threading.active_count()
medians(None)
loader = torch.utils.data.DataLoader(
    [0], num_workers=1, collate_fn=medians, multiprocessing_context="fork")
print(*next(iter(loader)))
"""
    median, mean, running = output_of(code, FRACTILE_KERNEL=build)
    assert float(median) == 1e6
    assert float(mean) == pytest.approx(500.5)
    assert int(running) >= 2


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_in_mid_call():
    code = """
import os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
with fractile.options(threads=2):
    for _ in range(5):
        try:
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
            while True:
                fractile.median(big)
        except KeyboardInterrupt:
            print(fractile.median(big))
"""
    assert output_of(code) == ["1000000.0"] * 5


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_ends_a_call_that_would_take_hours():
    code = """
import os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
for rows in (10**4, 10**6):  # in one call of the kernel, and in groups
    endless = np.broadcast_to(big[:1], (rows, 10**10))
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        fractile.median(endless, axis=1)
    except KeyboardInterrupt:
        print(fractile.median(big))
"""
    assert output_of(code) == ["1000000.0"] * 2  # the process ended, so every thread did


@pytest.mark.parametrize("build", ["", "none"])
def test_calls_while_the_interpreter_exits(build):
    code = """
import atexit
@atexit.register
def late():
    with fractile.options(threads=2):
        print(fractile.median(big))
with fractile.options(threads=2):
    fractile.median(big)
"""
    assert output_of(code, FRACTILE_KERNEL=build) == ["1000000.0"]


def test_an_error_in_any_thread_reaches_the_caller():
    both_at_work = threading.Barrier(2, timeout=60)

    def work(task):
        both_at_work.wait()
        if threading.current_thread().name.startswith("fractile"):
            raise MemoryError

    with pytest.raises(MemoryError):
        run_all(work, range(2), 2)


def test_options_belong_to_their_thread():
    all_inside = threading.Barrier(6, timeout=60)

    def work(number):
        with fractile.options(threads=number), fractile.options(accelerate=number % 2 == 0):
            all_inside.wait()
            return *SETTINGS.get()[:2], fractile.median(np.arange(600_001.0) + number)

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(work, range(1, 7)))
    assert results == [(n % 2 == 0, n, 300_000 + n) for n in range(1, 7)]
    assert SETTINGS.get() == (True, None, None)


def test_random_states_are_left_alone():
    def states():
        legacy = np.random.get_state()  # noqa: NPY002
        return random.getstate(), legacy[1].tolist(), legacy[2], torch.get_rng_state().tolist()

    before = states()
    fractile.median(torch.arange(1e6), weights=torch.arange(1e6))
    fractile.median(torch.arange(1e6))
    assert states() == before


@pytest.mark.parametrize("shape", [(600_000,), (30, 20_000), (3000, 200)])
def test_data_that_another_thread_changes_does_no_harm(shape, rng):
    x, done = np.ones(shape, np.float32), threading.Event()
    states = [rng.integers(1, 1000, shape).astype(np.float32), 1, 999]

    def write():
        while not done.is_set():
            for state in states:
                x[...] = state

    with ThreadPoolExecutor(1) as pool:
        pool.submit(write)
        try:
            for p in [[0.25, 0.5], np.linspace(0, 1, 99)] * 10:
                for weights in (None, np.full(shape[-1], 2)):
                    found = fractile.quantile(x, p, axis=-1, weights=weights, method="lower")
                    assert found.shape == (*shape[:-1], len(p))
        finally:
            done.set()
    assert fractile.median(x, axis=None) == 999

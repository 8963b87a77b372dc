import os
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import fractile
from fractile._select.host.threads import run_all, thread_count
from fractile._select.settings import SETTINGS


def output_of(code, **environment):
    header = "import threading, numpy as np, fractile\nbig = np.arange(2e6 + 1)\n"
    clean = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    command = [sys.executable, "-c", header + code]
    return subprocess.check_output(command, text=True, timeout=120, env=clean | environment).split()


COUNT = "\nprint(threading.active_count())"


def test_small_input_starts_no_thread():
    assert output_of("fractile.median(big[:100_000])" + COUNT) == ["1"]


def test_limits_on_threads():
    assert output_of("with fractile.options(threads=2): fractile.median(big)" + COUNT) == ["2"]
    assert output_of("with fractile.options(threads=1): fractile.median(big)" + COUNT) == ["1"]
    assert output_of("fractile.median(big)" + COUNT, OMP_NUM_THREADS="1") == ["1"]
    tensors = "import torch; torch.set_num_threads(1); fractile.median(torch.asarray(big))"
    assert output_of(tensors + COUNT) == ["1"]


def test_affinity_limits_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 7}, raising=False)
    assert thread_count(10**8, None) == 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_loader_works_after_the_parent_used_the_pool():
    code = """
import torch
def medians(batch):
    with fractile.options(threads=2):
        return fractile.median(big), threading.active_count()
medians(None)
loader = torch.utils.data.DataLoader(
    [0], num_workers=1, collate_fn=medians, multiprocessing_context="fork")
print(*next(iter(loader)))
"""
    median, threads = output_of(code)
    assert float(median) == 1e6
    assert int(threads) >= 2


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


def test_calls_while_the_interpreter_exits():
    code = """
import atexit
@atexit.register
def late():
    with fractile.options(threads=2):
        print(fractile.median(big))
with fractile.options(threads=2):
    fractile.median(big)
"""
    assert output_of(code) == ["1000000.0"]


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
            return *SETTINGS.get(), fractile.median(np.arange(600_001.0) + number)

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(work, range(1, 7)))
    assert results == [(n % 2 == 0, n, 300_000 + n) for n in range(1, 7)]
    assert SETTINGS.get() == (True, None)


def test_random_states_are_left_alone():
    def states():
        legacy = np.random.get_state()  # noqa: NPY002
        return random.getstate(), legacy[1].tolist(), legacy[2], torch.get_rng_state().tolist()

    before = states()
    fractile.median(torch.arange(1e6), weights=torch.arange(1e6))
    fractile.median(torch.arange(1e6))
    assert states() == before

"""Sharing a call's tasks among threads. NumPy releases the GIL while it works."""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..settings import SETTINGS
from . import costs
from .quota import cpu_quota

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(values: int, library_limit: int | None) -> int:
    """How many threads to use on this many values."""
    useful = useful_threads(values)
    return 1 if useful == 1 else min(useful, most_threads(library_limit))


def useful_threads(values: int) -> int:
    return values // costs.VALUES_PER_THREAD or 1


def most_threads(library_limit: int | None) -> int:
    asked = SETTINGS.get().threads
    if asked is not None:
        return asked
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    omp_limit = int(outermost) if outermost.isdecimal() else None
    return min(limit for limit in (cpus or 1, cpu_quota(), omp_limit, library_limit) if limit)


@functools.cache
def _pool() -> "ThreadPoolExecutor":
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(max(os.cpu_count() or 1, 4), thread_name_prefix="fractile")


if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_all(work: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> list[Result]:
    """``[work(task) for task in tasks]``. The calling thread takes its share."""
    if threads < 2 or len(tasks) < 2:
        return [work(task) for task in tasks]
    waiting = list(reversed(range(len(tasks))))
    results: dict[int, Result] = {}

    def drain() -> None:
        try:
            with np.errstate(all="ignore"):  # before NumPy 2, a thread does not inherit it
                while (number := _next(waiting)) is not None:
                    results[number] = work(tasks[number])
        finally:
            waiting.clear()  # after an error or Ctrl-C, the others stop too

    helpers = []
    try:
        for _ in range(min(threads, len(tasks)) - 1):
            helpers.append(_pool().submit(contextvars.copy_context().run, drain))
    except RuntimeError:
        pass  # no thread can start, as when the interpreter shuts down
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[number] for number in range(len(tasks))]


def run_interruptibly(work: Callable[[], Result]) -> Result:
    """Python sees Ctrl-C only on its main thread, and only outside compiled code."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    try:
        running = _pool().submit(work)
    except RuntimeError:
        return work()
    while True:
        with contextlib.suppress(TimeoutError):  # on Windows, only a timed wait is interrupted
            return running.result(0.1)


def _next(waiting: list[int]) -> int | None:
    try:
        return waiting.pop()
    except IndexError:
        return None

"""`fractile.options`."""

import contextlib
import operator
from collections.abc import Iterator
from typing import Any

from .._select.settings import changed_settings


@contextlib.contextmanager
def options(
    *, accelerate: bool | None = None, threads: int | None = None, gpu_kernel: bool | None = None
) -> Iterator[None]:
    """Set how order statistics are fetched, inside a ``with`` block.

    The options change the speed, never the result. They hold for the current
    thread or asyncio task only. One that is left out keeps its value.

    Parameters
    ----------
    accelerate : bool, optional
        If false, always sort, with the array library's own sort. The default is
        to select only the values that are needed.
    threads : int, optional
        The most CPU threads that one call uses. By default, the smallest of the
        CPU affinity, a container's CPU quota, ``OMP_NUM_THREADS`` and, for
        tensors, ``torch.get_num_threads()``.
    gpu_kernel : bool, optional
        If true, PyTorch and CuPy use fractile's own CUDA kernel where it can
        replace a sort. It has not run on a real GPU yet, so it is off by default,
        unless the environment variable ``FRACTILE_GPU_KERNEL`` is 1.

    Examples
    --------
    >>> import fractile
    >>> with fractile.options(accelerate=False, threads=1):
    ...     print(fractile.quantile([3, 1, 2], 0.5))
    2.0
    """
    changes: dict[str, Any] = {}
    for name, value in (("accelerate", accelerate), ("gpu_kernel", gpu_kernel)):
        if value not in (None, True, False):
            raise ValueError(f"`{name}` is {value!r}; pass True or False.")
        if value is not None:
            changes[name] = bool(value)
    if threads is not None:
        is_integer = hasattr(threads, "__index__") and not isinstance(threads, bool)
        if not is_integer or threads < 1:
            raise ValueError(f"`threads` is {threads!r}; pass an integer of at least 1.")
        changes["threads"] = operator.index(threads)
    with changed_settings(**changes):
        yield

"""Arrays from the host that stay on a device, so that a repeated call copies nothing.

Ranks and tables are small, but a copy from the host can't be captured in a CUDA graph.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

from .._core.namespace import Array

LARGEST = 2**24  # bytes in one constant; a larger array is copied in each call
_MOST_BYTES = 2**26  # in all the constants that no graph has captured
_SMALLEST_BLOCK = 2**14  # what a constant counts for at least, which limits their number


class DeviceConstants:
    """The copies on one device, found by their content. Nothing ever writes to them.

    Each stream makes its own copy. So its work is queued behind the copy, and the memory of
    one that is dropped is reused only after that work. A graph may be replayed at any later
    time, so what it captures is never dropped.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: OrderedDict[Hashable, tuple[int, dict[Hashable, Array]]] = OrderedDict()
        self._captured: dict[Hashable, Array] = {}
        self._size = 0

    def get(
        self,
        host: np.ndarray,
        dtype: Hashable,
        copy: Callable[[], Array],
        stream: Hashable,
        capturing: bool,
    ) -> Array:
        """`host` in `dtype`, for use on `stream`. The first time, `copy` brings it here."""
        if host.nbytes > LARGEST and not capturing:
            return copy()
        key = (dtype, host.dtype, host.shape, host.tobytes())
        with self._lock:
            size, copies = self._recent.get(key) or (max(host.nbytes, _SMALLEST_BLOCK), {})
            if capturing:
                return self._capture(key, copies)
            if stream not in copies:
                copies[stream] = copy()
                self._recent[key] = size, copies
                self._size += size
            self._recent.move_to_end(key)
            while self._size > _MOST_BYTES:
                size, dropped = self._recent.popitem(last=False)[1]
                self._size -= size * len(dropped)
            return copies[stream]

    def _capture(self, key: Hashable, copies: dict[Hashable, Array]) -> Array:
        """Any stream's copy will do, because a capture begins by waiting for its warm-up."""
        if key not in self._captured:
            if not copies:
                raise RuntimeError(
                    "A graph is being captured, and this call would have to copy from the host. "
                    "Make the same call once before the capture, and put large `p` or `weights` "
                    "on the device."
                )
            self._captured[key] = next(iter(copies.values()))
        return self._captured[key]

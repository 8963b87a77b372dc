"""The devices: which one is current, whose memory an address is, and what they were made to do."""

import bisect
import collections
import contextlib
import ctypes
import mmap
import threading
from typing import NamedTuple

from cupy_backends.cuda.api.runtime import CUDARuntimeError

COUNT = 2
ILLEGAL_ADDRESS, INVALID_DEVICE = 700, 101  # CUDA's codes
_GARBAGE = 0xA5  # in new memory, which CUDA does not clear


class Block(NamedTuple):
    start: int
    device: int | None  # None for pinned memory on the host, which every device can reach
    memory: mmap.mmap


class _Thread(threading.local):
    device = 0


_thread, _blocks, _events = _Thread(), [], collections.Counter()


def current():
    return _thread.device


def select(device):
    if device not in range(COUNT):
        raise CUDARuntimeError(INVALID_DEVICE)
    _thread.device = device


def allocate(size, device):
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    ctypes.memset(start, _GARBAGE, size)
    bisect.insort(_blocks, Block(start, device, memory))
    return start


def free(address):
    _blocks.remove(_block_at(address))


def require_reachable(address, device):
    """Without peer access, a kernel can use neither another device's memory nor freed memory."""
    block = _block_at(address)
    if block is None or block.device not in (device, None):
        raise CUDARuntimeError(ILLEGAL_ADDRESS)


def owner(address):
    """The device, or None for the host."""
    block = _block_at(address)
    return block and block.device


def _block_at(address):
    place = bisect.bisect_right(_blocks, address, key=lambda block: block.start)
    block = _blocks[place - 1] if place else None
    return block if block and address < block.start + len(block.memory) else None


def note(event):
    _events[event] += 1


@contextlib.contextmanager
def counting():
    """Gives a counter, which afterwards holds the waits and the transfers within the block.

    Its keys are "waits", "to host", "from host" and "between devices".
    """
    before, during = _events.copy(), collections.Counter()
    yield during
    during.update(_events - before)

"""What the kernel needs of a library: where an array lies, and a launch."""

import ctypes
import functools
import importlib
from types import ModuleType
from typing import NamedTuple, Protocol

from ..._core.layout import Shape
from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from .programs import Program


class Launch(NamedTuple):
    program: Program
    kernel: str
    blocks: int
    threads: int  # in a block
    shared_bytes: int  # for each block
    arguments: tuple[ctypes.Structure, ...]


class Device(Protocol):
    """One GPU of one library. There is one such object for it."""

    name: str

    def readable(self, array: Array) -> Array:
        """With its values in its memory. Raises ValueError if reading that would be a fault."""

    def address(self, array: Array) -> int:
        """Of its first element."""

    def strides(self, array: Array) -> Shape:
        """In elements."""

    def launch(self, launch: Launch) -> None:
        """On the current stream, without waiting. A program is compiled at its first launch."""

    def is_capturing(self) -> bool:
        """Whether the current stream records a graph."""


def device_of(ns: Adapter) -> Device:
    found: Device = _module(ns.cuda).device_at(ns.device)
    return found


@functools.cache
def _module(library: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{library}_device")

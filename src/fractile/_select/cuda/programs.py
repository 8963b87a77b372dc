"""The variants in which the files in `kernel` are compiled."""

import functools
from importlib import resources
from typing import Literal, NamedTuple

_HEADER = "slices.cuh"


class Program(NamedTuple):
    """It serves every dtype of so many bits."""

    file: Literal["short.cu", "long.cu"]
    bits: int
    is_huge: bool = False  # it counts in 64 bits

    @property
    def options(self) -> tuple[str, ...]:
        return "--std=c++17", f"-DFRACTILE_BITS={self.bits}", *["-DFRACTILE_HUGE"] * self.is_huge

    @property
    def source(self) -> str:
        return _with_header(self.file)


@functools.cache
def _with_header(file: str) -> str:
    """As one text. CuPy's cache would not notice that an included file has changed."""
    folder = resources.files(__package__) / "kernel"
    text, header = ((folder / name).read_text(encoding="utf-8") for name in (file, _HEADER))
    return text.replace(f'#include "{_HEADER}"', header)

"""Finding the best build of the kernel that this processor can run."""

import ctypes
import functools
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .binding import Kernel

_SWITCH = "FRACTILE_KERNEL"
_PREFIX = "libfractile_"
_INSTRUCTION_SETS = ("avx2", "neon", "portable")  # the best first


class Choice(NamedTuple):
    kernel: Kernel | None
    why_none: str = ""


def kernel_for(dtype: np.dtype) -> Kernel | None:
    return choice().kernel if Kernel.reads(dtype) else None


@functools.cache
def choice() -> Choice:
    asked = os.environ.get(_SWITCH, "").lower()
    if asked not in ("", "none", *_INSTRUCTION_SETS):
        names = ", ".join(_INSTRUCTION_SETS)
        raise ValueError(f"{_SWITCH} is {asked!r}; set it to {names} or none, or unset it.")
    if asked == "none":
        return Choice(None, f"{_SWITCH} is none")
    try:
        kernels = usable_kernels()
    except (OSError, AttributeError) as error:
        return Choice(None, f"it failed to load: {error}")
    if not kernels:
        return Choice(None, "it was not built when fractile was installed")
    if asked and asked not in kernels:
        return Choice(None, f"{_SWITCH} is {asked}, but only {' and '.join(kernels)} can run here")
    return Choice(kernels[asked or next(iter(kernels))])


def usable_kernels() -> dict[str, Kernel]:
    """By instruction set, the best first."""
    # An editable install keeps the builds in another of the package's folders.
    folders = map(Path, sys.modules[__name__.rpartition(".")[0]].__path__)
    paths = (path for folder in folders for path in folder.glob(f"{_PREFIX}*"))
    files = {path.stem.removeprefix(_PREFIX): str(path) for path in paths}
    built = [name for name in _INSTRUCTION_SETS if name in files]
    if "avx2" in built and not ("probe" in files and _cpu_has_avx2(files["probe"])):
        built.remove("avx2")  # even loading it could run an instruction that is not there
    return {name: Kernel(name, ctypes.CDLL(files[name])) for name in built}


def _cpu_has_avx2(probe: str) -> bool:
    return bool(ctypes.CDLL(probe).fractile_cpu_has_avx2())

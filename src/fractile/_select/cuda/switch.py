"""Whether the user has turned the kernel on."""

import os

from ..settings import SETTINGS

VARIABLE = "FRACTILE_GPU_KERNEL"
BY_DEFAULT = False  # until `nox -s gpu` has passed on a real device
_WORDS = dict.fromkeys(["1", "true", "on"], True) | dict.fromkeys(["0", "false", "off"], False)


def is_on() -> bool:
    if (found := setting()) is None:
        raise ValueError(f"{VARIABLE} is {os.environ[VARIABLE]!r}; set it to 1 or 0, or unset it.")
    return found


def setting() -> bool | None:
    """None if the variable makes no sense, which matters only to data on CUDA."""
    if (option := SETTINGS.get().gpu_kernel) is not None:
        return option
    word = os.environ.get(VARIABLE, "")
    return _WORDS.get(word.lower()) if word else BY_DEFAULT

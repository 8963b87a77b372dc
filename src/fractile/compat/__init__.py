"""Other libraries' signatures on fractile's core: `compat.numpy` and `compat.torch`."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from . import numpy as numpy
    from . import torch as torch
else:

    def __getattr__(name: str) -> object:
        """The two modules are imported when they are first used."""
        if name in ("numpy", "torch"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Array API modules like array-api-strict, with some functions replaced."""

import contextlib

import array_api_strict
import pytest
from array_api_compat import numpy as np


@contextlib.contextmanager
def strict_with(**replacements):
    """Each replacement takes the original function, then NumPy arrays, and gives one."""

    def on_numpy(replacement, name):
        def function(*arrays, **keywords):
            device = next(a.device for a in arrays if hasattr(a, "device"))
            keywords = {k: getattr(v, "_np_dtype", v) for k, v in keywords.items()}
            result = replacement(
                getattr(np, name), *(getattr(a, "_array", a) for a in arrays), **keywords
            )
            return array_api_strict.asarray(result, device=device)

        return function

    with pytest.MonkeyPatch.context() as patch:
        for name, replacement in replacements.items():
            patch.setattr(array_api_strict, name, on_numpy(replacement, name))
        yield array_api_strict

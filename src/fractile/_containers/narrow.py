"""Floats of up to 8 bits and integers of fewer, in which no library computes."""

import re

from .._core.namespace import Array
from .._libraries.adapter import Adapter
from .._libraries.numpy import dtype_name

_WIDER = {r"float[468]_e\dm\d[a-z\d]*": "float32", r"u?int[124]": "int8"}


def wide_enough(library: Adapter, array: Array) -> Array:
    """In a dtype that holds the same values, if there is one."""
    for pattern, dtype in _WIDER.items():
        is_shell = library.name == "torch" and dtype == "int8"  # it has no operations at all
        if re.fullmatch(pattern, dtype_name(array.dtype)) and not is_shell:
            return library.to_device(array, library.dtype_named(dtype))
    return array

"""A library of which nothing is known but that it claims to follow the Array API standard."""

import functools
from typing import Any

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array


class CheckedNamespace:
    """The library's own, but a function that it lacks is refused by name."""

    def __init__(self, xp: object) -> None:
        self._xp, self.__name__ = xp, getattr(xp, "__name__", type(xp).__name__)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name != "__array_namespace_info__":
            raise AttributeError(name)  # as pickle and copy expect
        try:
            return getattr(self._xp, name)
        except AttributeError:
            raise _lacks(self.__name__, f"`{name}`") from None


class _DpnpNamespace(CheckedNamespace):
    def where(self, *arrays: Any) -> Array:
        """That of dpnp 0.20 misreads an array that runs backwards, as a flipped one does."""
        forwards = (
            each.copy() if min(getattr(each, "strides", ()), default=0) < 0 else each
            for each in arrays
        )
        return self.__getattr__("where")(*forwards)


def namespace_of(array: Array) -> CheckedNamespace:
    own = array.__array_namespace__()
    xp = _checked(own) if own.__hash__ else CheckedNamespace(own)
    for attribute in ("device", "dtype", "ndim", "shape"):
        if not hasattr(array, attribute):
            raise _lacks(xp.__name__, f"the attribute `{attribute}` of arrays")
    if any(length is None or length != length for length in array.shape):
        raise ArgumentTypeError(
            f"An array of {xp.__name__} has the shape {tuple(array.shape)}, in which a length is "
            "unknown; give it a fixed shape."
        )
    return xp


@functools.lru_cache(maxsize=32)
def _checked(xp: object) -> CheckedNamespace:
    return (_DpnpNamespace if getattr(xp, "__name__", None) == "dpnp" else CheckedNamespace)(xp)


def _lacks(library: str, what: str) -> TypeError:
    return ArgumentTypeError(
        f"{library} lacks {what}, which this call needs from the Array API standard; convert the "
        "array to another library, such as NumPy."
    )

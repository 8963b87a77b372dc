"""What NumPy's own functions answer: types that override them, and exact fractions."""

import contextvars
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .._containers.dimensions import is_dataset, is_labelled
from .._containers.objects import as_array
from .._containers.sequences import leaf_types
from .._containers.tables import columns_of, is_column, is_table
from .._containers.units import has_known_unit
from .._core.ranks.methods import METHODS
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of

# Kept from the start, since a program may put ours in their place.
_ORIGINALS = {
    prefix + name: getattr(HOST.xp, prefix + name)
    for name in ("quantile", "percentile", "median")
    for prefix in ("", "nan")
}
_INHERITED = HOST.xp.ndarray.__array_function__
_NUMPY_METHODS = [name for name in METHODS if not name.startswith(("round", "harrell"))]
_EXACT = {Fraction, Decimal}
_TRIED: contextvars.ContextVar[tuple[object, ...]] = contextvars.ContextVar("tried", default=())


def by_numpy(name: str, arguments: dict[str, object]) -> object:
    """NotImplemented, unless the data `a` is of those kinds."""
    keywords, original = dict(arguments), _ORIGINALS[name]
    if keywords.pop("out_sharding", None) is not None:
        return NotImplemented
    args = tuple(keywords.pop(each) for each in ("a", "q") if each in keywords)
    if _overrides_numpy(args[0]) and keywords.get("method", "linear") in _NUMPY_METHODS:
        answer = _by_protocol(name, args, keywords)
        if answer is NotImplemented and keywords.get("out") is not None:
            raise TypeError(f"A {type(args[0]).__name__} refuses this `out`; pass one of its kind.")
        return answer
    if keywords.get("weights") is not None or not _are_exact(*args):
        return NotImplemented
    try:
        return original(*args, **keywords | {"overwrite_input": False})
    except (TypeError, ValueError):  # such as a Decimal times a float, or a method that NumPy lacks
        return NotImplemented


def _by_protocol(name: str, args: tuple[Any, ...], keywords: dict[str, object]) -> object:
    """Where ours have taken NumPy's place, a type may know either. If not, it calls back."""
    tried = _TRIED.get()
    for function in (getattr(HOST.xp, name), _ORIGINALS[name]):
        if function not in tried:
            token = _TRIED.set((*tried, function))
            try:
                return args[0].__array_function__(function, (type(args[0]),), args, keywords)
            finally:
                _TRIED.reset(token)
    return NotImplemented


def _overrides_numpy(value: object) -> bool:
    """And is no array or quantity that fractile handles itself."""
    overrides = getattr(type(value), "__array_function__", _INHERITED) is not _INHERITED
    if not overrides or is_labelled(value) or is_dataset(value):
        return False
    return not has_known_unit(value) and adapter_of(value) in (None, HOST)


def _are_exact(a: object, q: object = ()) -> bool:
    """Whether all are rational numbers, and some are fractions or decimals."""
    if not (isinstance(a, list | tuple) or _holds_objects(a)):
        return False
    types = leaf_types([a if isinstance(a, list | tuple) else as_array(a, "a").tolist()], "a")
    if not types <= {int, *_EXACT} or not (types | leaf_types([q], "q")) & _EXACT:
        return False
    return all(each == each for each in as_array(a, "a").flat)


def _holds_objects(a: Any) -> bool:
    """Whether NumPy would make an array of Python's objects of it."""
    if is_table(a):
        return any(map(_holds_objects, columns_of(a)[1]))
    if not (type(a) is HOST.xp.ndarray or is_column(a) or is_labelled(a)):
        return False
    return str(a.dtype if hasattr(a, "dtype") else a.type).lower().startswith(("object", "decimal"))

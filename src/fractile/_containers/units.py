"""The quantities of astropy and of pint. Their own library converts them, and raises its errors."""

import contextlib
import importlib
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .contents import Contents
from .masks import has_mask, without_mask
from .scales import Gives, Scale


class Unit(Scale):
    remedy = "pass its magnitudes in one unit"

    def __init__(self, source: Any, unit: object) -> None:
        super().__init__()
        self._source, self._unit, self.description = source, unit, f"values in {unit}"

    def _quantity(self, array: Array, unit: object) -> Any:
        return type(self._source)(array, unit)

    def _magnitudes(self, quantity: Any, unit: object) -> Array:
        with (adapter_of(quantity.magnitude) or HOST).scope():
            return quantity.m_as(unit)

    @property
    def is_dimensionless(self) -> bool:
        with contextlib.suppress(TypeError, ValueError):
            self.as_numbers(np.ones(()), "")
            return True
        return False

    def as_numbers(self, array: Array, name: str, unit: str = "") -> Array:
        return self._magnitudes(self._quantity(array, self._unit), unit)

    def converted(self, array: Array, theirs: Scale | None, name: str) -> Array:
        """Bare numbers are in this unit already."""
        if theirs is None:
            return array
        if type(theirs) is type(self) and isinstance(theirs, Unit):
            return self._magnitudes(theirs._quantity(array, theirs._unit), self._unit)
        if isinstance(theirs, Unit):
            raise ArgumentTypeError(f"`{name}` mixes units of astropy and pint; convert one.")
        return self._magnitudes(self._quantity(theirs.as_numbers(array, name), ""), self._unit)

    def restored(
        self, result: Array, missing: Array | None, gives: Gives, is_masked: bool
    ) -> object:
        if gives == "numbers":
            return result
        unit = self._unit
        if gives in ("spreads", "variances"):  # of temperatures or magnitudes, it is another
            one = self._quantity(np.ones(()), unit)
            if getattr(one - one, "magnitude", 0):
                raise ArgumentTypeError(
                    f"pint has no unit for a spread of {self.description}; convert them to a "
                    "linear unit, or pass their magnitudes."
                )
            unit = _unit_of(one - one) ** (2 if gives == "variances" else 1)
        if has_mask(result) and not is_masked:  # as those of `mstats` are
            values, mask = np.ma.getdata(result), np.ma.getmaskarray(result)
            result = np.where(mask, np.nan, values) if mask.any() else values
        return self._quantity(result, unit)


class _AstropyUnit(Unit):
    def _quantity(self, array: Array, unit: object) -> Any:
        units, values = sys.modules["astropy.units"], np.asarray(np.ma.getdata(array))
        quantity = units.Quantity(values, unit, dtype=values.dtype, subok=True)
        model = getattr(self._source, "unmasked", self._source)
        if unit is self._unit and isinstance(model, units.Quantity):  # such as an angle
            quantity = quantity.view(type(model))
            quantity.__array_finalize__(model)
        if not has_mask(array):
            return quantity
        return importlib.import_module("astropy.utils.masked").Masked(quantity, array.mask)

    def _magnitudes(self, quantity: Any, unit: object) -> Array:
        return quantity.to_value(unit)


def _unit_of(value: object) -> Any:
    """Files and xarray name units in strings, which are only notes."""
    unit = getattr(value, "unit", None)
    unit = getattr(value, "units", None) if unit is None else unit
    is_note = isinstance(unit, str | bytes | np.generic) or (callable(unit) and not _is_known(unit))
    return None if is_note else unit


def _is_known(unit: object) -> bool:
    return any(cls.__module__.startswith(("astropy.units", "pint")) for cls in type(unit).__mro__)


def has_unit(value: object) -> bool:
    return _unit_of(value) is not None


def has_known_unit(value: object) -> bool:
    return _is_known(_unit_of(value))


def without_unit(value: Any, name: str) -> Contents:
    """The array in the result may be a container itself."""
    unit = _unit_of(value)
    if not _is_known(unit):
        raise ArgumentTypeError(
            f"`{name}` is a {type(value).__name__} in {unit}, but only the units of astropy and "
            "pint can be kept; pass its magnitudes."
        )
    if hasattr(value, "magnitude"):
        return Contents(value.magnitude, unit=Unit(value, unit))
    found = without_mask(value, name) if has_mask(value) else Contents(value)
    inner = found.array
    if isinstance(inner, np.ndarray):
        inner = np.asarray(inner)
    elif inner is value:
        inner = value.data
    return replace(found, array=inner, unit=_AstropyUnit(value, unit))


def write_quantity(out: Any, result: Any, name: str) -> object:
    """As in astropy's own operations, its `out` takes the result's unit. That of pint keeps its."""
    if not has_unit(out):
        raise ArgumentTypeError(f"`{name}` has no unit, but the result has; pass a quantity.")
    if np.shape(result) not in ((), np.shape(out)):
        raise ValueError(f"`{name}` has shape {out.shape}, but the result has {np.shape(result)}.")
    if hasattr(out, "magnitude"):
        out[...] = result
        return out
    return np.positive(result, out=out)

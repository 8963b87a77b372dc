"""Unsigned integers that are ordered as the values are."""

import numpy as np

DIGIT_BITS = 16


def shifts(dtype: np.dtype) -> list[int]:
    """How many low bits each pass ignores. The last pass tells all values apart."""
    return list(range(max(dtype.itemsize * 8 - DIGIT_BITS, 0), -1, -DIGIT_BITS))


def _sign_bit(dtype: np.dtype) -> np.unsignedinteger:
    bit: np.unsignedinteger = np.dtype(f"u{dtype.itemsize}").type(1 << (dtype.itemsize * 8 - 1))
    return bit


def to_keys(values: np.ndarray) -> np.ndarray:
    bits, sign = values.view(f"u{values.itemsize}"), _sign_bit(values.dtype)
    if values.dtype.kind == "f":
        return np.where(bits >= sign, ~bits, bits | sign)
    return bits if values.dtype.kind == "u" else bits ^ sign


def from_keys(keys: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Keys beyond the infinities, which would be NaNs, give the infinities."""
    sign = _sign_bit(dtype)
    if dtype.kind != "f":
        return (keys if dtype.kind == "u" else keys ^ sign).view(dtype)
    keys = np.clip(keys, *to_keys(np.array([-np.inf, np.inf], dtype)))
    return np.asarray(np.where(keys >= sign, keys ^ sign, ~keys).view(dtype))


def keys_of_digits(digits: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The smallest key of the values whose leading 16 bits, as stored, are these."""
    shift = dtype.itemsize * 8 - DIGIT_BITS
    values = (digits.astype(f"u{dtype.itemsize}") << shift).view(dtype)
    return np.asarray(to_keys(values) >> shift << shift)

"""Data with long ties, from a generator and a length."""

import numpy as np


def _among_others(rng, length, share, tied):
    return np.where(rng.random(length) < share, tied, rng.normal(size=length))


def _close_together(rng, length):
    """Outliers stretch the range, so that the kernel's bins don't part the ties."""
    return np.where(rng.random(length) < 0.01, 10**12, rng.integers(0, 3, length))


TIES = {
    "constant": lambda rng, length: np.ones(length),
    "few values": lambda rng, length: rng.integers(0, 5, length).astype(float),
    "one heavy tie": lambda rng, length: _among_others(rng, length, 0.5, 0.0),
    "infinities": lambda rng, length: _among_others(rng, length, 0.7, np.inf),
    "close together": _close_together,
}

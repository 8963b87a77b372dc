"""Data that tends to defeat selection algorithms."""

import numpy as np

PATTERNS = {
    "normal": lambda rng, n: rng.normal(size=n) * 40,
    "sorted": lambda rng, n: np.sort(rng.normal(size=n)) * 40,
    "reversed": lambda rng, n: np.linspace(100, -100, n),
    "constant": lambda rng, n: np.full(n, 3.0),
    "few distinct": lambda rng, n: rng.integers(0, 4, n) * 1.0,
    "half zeros": lambda rng, n: np.maximum(rng.normal(size=n), 0) * 40,
    "periodic": lambda rng, n: np.arange(n) % 64 * 1.0,
    "heavy-tailed": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "mostly NaN": lambda rng, n: np.where(rng.random(n) < 0.97, np.nan, rng.normal(size=n)),
    "one NaN": lambda rng, n: np.where(np.arange(n) == n // 3, np.nan, rng.normal(size=n)),
    "infinities": lambda rng, n: rng.choice([-np.inf, -1, 0.5, np.inf], n, p=[0.3, 0.1, 0.1, 0.5]),
}

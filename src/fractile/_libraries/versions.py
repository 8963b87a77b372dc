"""The oldest release of each library that works. pyproject.toml states the same."""

import re
import sys

FLOORS = {
    "numpy": "1.26",
    "torch": "2.7",
    "jax": "0.6.2",
    "cupy": "14",
    "dask": "2025.1",
    "mlx": "0.32.5",  # older ones lose digits of float64, and can hang in the sum of no values
}
_VERSIONED = {"mlx": "mlx.core"}  # where the package itself has no version


def release(version: str) -> tuple[int, ...]:
    """The leading numbers, so that a build such as 2.7.0a0+git counts as its release."""
    numbers = re.match(r"\d+(\.\d+)*", version)
    return tuple(map(int, numbers[0].split("."))) if numbers else ()


def require_supported(library: str) -> None:
    """Refuse an imported library that is too old. One of unknown version gets its chance."""
    module = sys.modules[_VERSIONED.get(library, library)]
    version, floor = str(getattr(module, "__version__", "")), FLOORS.get(library, "0")
    if any(release(version)) and release(version) < release(floor):
        raise ImportError(
            f"fractile needs {library} {floor} or later, but {version} is installed; "
            f"upgrade {library}."
        )

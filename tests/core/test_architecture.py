"""Imports point one way, and the core knows no array library."""

import ast
import re
import sys
from pathlib import Path

import pytest

import fractile

SOURCE = Path(fractile.__file__).parent
LIBRARIES = r"numpy|\bnp\b|torch|jax|cupy|dask|scipy|array_api_compat|__name__|__module__"
MAY_IMPORT = {
    "_core": set(),
    "_backends": {"_core"},
    "_api": {"_core", "_backends"},
    "compat": {"_core", "_backends", "_api"},
    "mstats": {"_core", "_backends", "_api"},
}


def imports(path):
    """Absolute dotted names."""
    package = ("fractile", *path.relative_to(SOURCE).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield ".".join(filter(None, [*base, node.module]))


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    names = {name for path in (SOURCE / layer).rglob("*.py") for name in imports(path)}
    ours = {name.split(".")[1] for name in names if name.startswith("fractile.")}
    assert layer in ours
    assert ours - {layer} <= MAY_IMPORT[layer]
    if layer != "_backends":
        assert {name.split(".")[0] for name in names} - {"fractile"} <= sys.stdlib_module_names


@pytest.mark.parametrize("path", sorted((SOURCE / "_core").glob("*.py")), ids=lambda p: p.name)
def test_the_core_never_asks_which_library_it_has(path):
    for node in ast.walk(ast.parse(path.read_text())):
        name = getattr(node, "id", None) or getattr(node, "attr", "")
        assert not re.search(LIBRARIES, name, re.IGNORECASE)


def test_the_reference_shares_nothing_with_the_core():
    for name in ("reference.py", "_exact.py", "_beta.py"):
        ours = [each for each in imports(SOURCE / "testing" / name) if each.startswith("fractile")]
        assert all(each.startswith("fractile.testing") for each in ours)

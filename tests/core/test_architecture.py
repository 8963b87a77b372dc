"""Imports point one way, and the core knows no array library."""

import ast
import graphlib
import re
import sys
from pathlib import Path

import pytest

import fractile

SOURCE = Path(fractile.__file__).parent
LIBRARIES = r"numpy|\bnp\b|torch|jax|cupy|dask|scipy|array_api_compat|__name__|__module__"
# Each may import from those before it.
LAYERS = ["_core", "_libraries", "_select", "_containers", "_compilers", "_call", "_api"]
LAYERS += ["stream", "distributed", "compat", "mstats"]
KNOW_LIBRARIES = {"_libraries", "_select", "_containers", "_compilers"}
ALSO_IMPORT = {"by_kernel.py": {"numpy"}, "_reader.py": {"tqdm"}, "packed.py": {"torch"}}
ON_THE_STANDARD = [SOURCE / "_core", SOURCE / "stream" / "_summary" / "bins"]


def module_name(path):
    return ".".join(("fractile", *path.relative_to(SOURCE).with_suffix("").parts))


MODULES = {module_name(path).removesuffix(".__init__"): path for path in SOURCE.rglob("*.py")}


def imports(path):
    """Absolute dotted names, also of imports inside functions."""
    package = ("fractile", *path.relative_to(SOURCE).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, [*base, node.module]))
            for name in (f"{module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else module


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    names = {name for path in (SOURCE / layer).rglob("*.py") for name in imports(path)}
    ours = {name.split(".")[1] for name in names if name.startswith("fractile.")}
    assert ours
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    for path in () if layer in KNOW_LIBRARIES else (SOURCE / layer).rglob("*.py"):
        others = {name.split(".")[0] for name in imports(path)} - sys.stdlib_module_names
        assert others - {"fractile"} == ALSO_IMPORT.get(path.name, set())


def test_no_import_goes_in_a_circle():
    graph = {name: set(imports(path)) & set(MODULES) for name, path in MODULES.items()}
    assert (
        "fractile._compilers.fx" in graph["fractile._call.entry.decorators"]
    )  # which is a lazy import
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("layer", ["_api", "compat", "mstats"])
def test_public_functions_stay_out_of_the_steps(layer):
    names = {name for path in (SOURCE / layer).rglob("*.py") for name in imports(path)}
    assert "fractile._call" in names
    assert not names & {f"fractile._call.{step}" for step in ("plan", "fetch", "run", "routes")}


@pytest.mark.parametrize(
    "path", sorted(path for each in ON_THE_STANDARD for path in each.rglob("*.py")), ids=module_name
)
def test_the_core_never_asks_which_library_it_has(path):
    for node in ast.walk(ast.parse(path.read_text())):
        name = getattr(node, "id", None) or getattr(node, "attr", "")
        assert not re.search(LIBRARIES, name, re.IGNORECASE)
    mathematics = ("fractile._core", "fractile.stream._summary.bins")
    assert all(name.startswith(mathematics) for name in imports(path) if "fractile" in name)


def test_the_reference_shares_nothing_with_the_core():
    for name in ("reference.py", "_exact.py", "_beta.py"):
        ours = [each for each in imports(SOURCE / "testing" / name) if each.startswith("fractile")]
        assert all(each.startswith("fractile.testing") for each in ours)

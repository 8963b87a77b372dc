"""CuPy has the names and keywords that are used. tests/cupy_on_cpu runs them."""

import ast
import functools
import inspect
from pathlib import Path

import pytest

import fractile

cupy = pytest.importorskip("cupy")
SOURCE = Path(fractile.__file__).parent
SHARED = ["_libraries/adapter.py", "_libraries/cupy.py", "_select/sort.py"]
SHARED += [f"_select/counts/{name}.py" for name in ("counters", "narrowing", "parts", "tables")]
SHARED += [f"_select/cuts/{name}.py" for name in ("cut", "groups", "ranges", "slices", "windows")]
WAITING = {"nonzero", "nanmin", "nanmax", "clip", "unique", "unique_values", "repeat", "asnumpy"}


@functools.cache
def uses():
    """Every ``xp.name`` and ``cupy.name`` in code that CuPy runs, with its keywords."""
    public = [
        p
        for d in ("_core", "_call", "stream", "distributed", "mstats")
        for p in (SOURCE / d).rglob("*.py")
    ]
    found = {}
    for path in [*public, *(SOURCE / name for name in SHARED)]:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        calls = {id(node.func): node for node in nodes if isinstance(node, ast.Call)}
        for node in nodes:
            if isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                if (owner.split(".")[-1] == "xp" and owner != "HOST.xp") or owner == "cupy":
                    keywords = calls[id(node)].keywords if id(node) in calls else []
                    key = ("cupy" if owner == "cupy" else "xp", node.attr)
                    found.setdefault(key, set()).update(k.arg for k in keywords if k.arg)
    return found


def test_the_scan_finds_the_calls():
    assert uses()["xp", "take_along_axis"] == {"axis"}
    assert not {name for _, name in uses()} & WAITING


@pytest.mark.parametrize(("owner", "name"), sorted(uses()))
def test_each_function_and_keyword_exists(owner, name):
    from array_api_compat import cupy as xp

    used = getattr(cupy if owner == "cupy" else xp, name)
    if keywords := uses()[owner, name]:
        assert keywords <= set(inspect.signature(used).parameters)

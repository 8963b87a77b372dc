"""A library that is too old is named, and a private name that vanishes costs only speed."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from fractile._libraries.versions import FLOORS, release

ARRAYS = {
    "numpy": "[1.0]",
    "torch": "torch.ones(1)",
    "jax": "jax.numpy.ones(1)",
    "dask": "__import__('dask.array').array.ones(1)",
}


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_the_floors_are_those_of_the_package():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    libraries = {k: v for k, v in project["optional-dependencies"].items() if k != "progress"}
    extras = [each for extra in libraries.values() for each in extra]
    stated = {re.match(r"([a-z]+).*>=(.*)", each).groups() for each in extras}
    assert stated | {("numpy", FLOORS["numpy"])} == set(FLOORS.items())
    assert f"numpy>={FLOORS['numpy']}" in project["dependencies"]


def test_a_build_counts_as_its_release():
    assert release("2.7.0a0+git1234") == release("2.7.0") > release("2.7") > release("2.6.1")
    assert release("2.10.0") > release("2.7")


@pytest.mark.parametrize("library", ARRAYS)
def test_an_old_library_gets_an_error_with_both_versions(library):
    pytest.importorskip(library)
    done = run(
        f"import {library}; x = {ARRAYS[library]}; {library}.__version__ = '0.4.1'\n"
        "import fractile; fractile.median(x)"
    )
    expected = f"ImportError: fractile needs {library} {FLOORS[library]} or later, but 0.4.1 is"
    assert expected in done.stderr


def test_an_old_mlx_is_known_by_the_version_of_its_core():
    pytest.importorskip("mlx.core")
    done = run(
        "import mlx.core as mx; mx.__version__ = '0.32.4'\n"
        "import fractile; fractile.median(mx.ones(1))"
    )
    assert f"ImportError: fractile needs mlx {FLOORS['mlx']} or later, but 0.32.4" in done.stderr


def test_an_old_library_does_not_stop_the_others():
    pytest.importorskip("torch")
    done = run(
        "import torch; torch.__version__ = '1.13.0'; del torch.compiler\n"
        "import fractile; print(fractile.median([1, 3]))"
    )
    assert done.stdout == "2.0\n", done.stderr


def test_torch_without_its_private_names():
    """They are hidden only while fractile looks for them, since torch needs them itself."""
    pytest.importorskip("torch")
    done = run("""
import torch, fractile, array_api_compat.torch
from unittest import mock
with mock.patch.object(torch, "_C", object()), mock.patch.object(torch, "_guards", object()):
    import fractile._libraries.torch.internals
x = torch.tensor([[4.0, 1, 2], [0, 9, 7]], requires_grad=True)
fractile.median(x, axis=1).sum().backward()
print(torch.vmap(fractile.median)(x).tolist(), x.grad.tolist())
""")
    assert done.stdout == "[2.0, 7.0] [[0.0, 0.0, 1.0], [0.0, 0.0, 1.0]]\n", done.stderr


def test_looking_for_the_compiler_drops_no_reference():
    """The getter of Dynamo's hook does in torch 2.7, so that Python would soon free None."""
    pytest.importorskip("torch")
    done = run("""
import sys, torch._dynamo, fractile
fractile.median([1.0])
before = sys.getrefcount(None)
for _ in range(5000):
    fractile.median([1.0])
print(before - sys.getrefcount(None) < 2500)
""")
    assert done.stdout == "True\n", done.stderr


def test_jax_without_its_private_names():
    done = run("""
import jax, jax.extend.core, fractile
for module in (jax.core, jax.extend.core):
    module.get_opaque_trace_state = None
import fractile._libraries.jax.internals as internals
internals._put = None
x = jax.numpy.array([4.0, 1, 2])
print(fractile.median(x), jax.jit(fractile.median)(x), jax.jit(lambda: fractile.median(x))())
""")
    assert done.stdout == "2.0 2.0 2.0\n", done.stderr

"""Every code block and script of the manual runs."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = [*sorted((ROOT / "docs" / "examples").glob("*.py")), ROOT / "docs/figures/methods.py"]
SCRIPTS.append(ROOT / "docs/figures/windows.py")
SCRIPTS.remove(ROOT / "docs/examples/ranks.py")  # which its page starts with torchrun
PROGRAMS = {"python": [sys.executable], "torchrun": [sys.executable, "-m", "torch.distributed.run"]}


def blocks(page):
    """Language and text; directives such as ``{toctree}`` are not code."""
    found = re.findall(r"^```(\S*)[^\n]*\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if not language.startswith("{")]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_code_blocks(page):
    namespace = {"__name__": "example"}
    for language, text in blocks(page):
        assert language in ("pycon", "python", "sh", "text")
        if "import mlx" in text and sys.platform == "win32":  # which has no MLX
            continue
        if language == "python":
            exec(text, namespace)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, namespace, page.name, None, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            namespace = example.globs
        elif language == "sh" and "venv" not in text:
            for line in text.splitlines():
                program, *arguments = shlex.split(line)
                subprocess.run([*PROGRAMS[program], *arguments], check=True, cwd=ROOT, timeout=300)


def test_the_commands_that_install_are_those_that_ci_runs():
    """`nox -s build` runs the README's first command, and `.ci/run` its second."""
    installing = [
        text for page in PAGES for kind, text in blocks(page) if kind == "sh" and "venv" in text
    ]
    quick_start, test_command = installing[:2]
    assert set(installing) == {quick_start, test_command}
    assert test_command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path):
    environment = os.environ | {"MPLBACKEND": "Agg"}
    subprocess.run([sys.executable, script], cwd=tmp_path, env=environment, check=True)


def test_the_function_and_the_selector_in_the_guide_work(tmp_path):
    (_, function), (_, selector), _ = blocks(ROOT / "docs" / "contributing.md")
    (tmp_path / "guide.py").write_text(function + selector)
    script = """
import dask.array as da, jax, numpy as np, torch, xarray as xr
import fractile, guide
from fractile._select import selectors
x, weights = np.random.default_rng(0).normal(size=(40, 3)), np.arange(40)[:, None] % 3
expected = np.quantile(x.repeat(weights[:, 0], 0), [0.25, 0.75], 0).mean(0)
call = lambda array, axis=0: guide.midhinge(array, axis=axis, weights=weights)
labelled = call(xr.DataArray(x, dims=("time", "place")), "time")
for found in (call(torch.tensor(x)), call(da.from_array(x, 7)), jax.jit(call)(x), labelled):
    np.testing.assert_allclose(found, expected, atol=1e-6)
selectors.SELECTORS = {"minima": guide.offer, **selectors.SELECTORS}
np.sort = torch.sort = fractile._libraries.numpy.HOST.sort = None
x[0] = np.nan
assert (fractile.quantile(x, 0, nan_policy="omit") == np.nanmin(x, 0)).all()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_the_adapter_in_the_guide_conforms(tmp_path):
    page = ROOT / "docs" / "contributing.md"
    _, adapter = blocks(page)[2]
    row = re.search(r'`(\("array_api_strict.*\))`', page.read_text())[1].replace("MODULE", "guide")
    (tmp_path / "guide.py").write_text(adapter)
    script = f"""
import array_api_strict as xp, fractile, fractile.testing
from fractile._libraries import registry
registry.LIBRARIES.append({row})
assert fractile.testing.run(xp, cases=fractile.testing.cases()[::3]).conforms
xp.sort = xp.argsort = None  # which the fast path does not need
assert fractile.median(xp.arange(1001.0)) == 500
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

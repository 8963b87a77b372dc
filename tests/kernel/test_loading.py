"""Which build is used, what happens without one, and what `show_config` says."""

import platform
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import fractile
from fractile._select.host import kernel as package
from fractile._select.host.kernel import binding, loading
from fractile._select.host.kernel.loading import choice, usable_kernels
from tests.kernel.builds import BUILDS


@pytest.fixture(autouse=True)
def _choose_anew(monkeypatch):
    monkeypatch.delenv("FRACTILE_KERNEL", raising=False)
    choice.cache_clear()
    yield
    choice.cache_clear()


@pytest.fixture
def config(capsys):
    """What is printed, after a call that must give the right answer."""

    def read():
        assert fractile.median(np.arange(100_001.0)) == 50_000
        fractile.show_config()
        return dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())

    return read


def test_the_best_build_for_the_processor_is_used(config):
    best = "neon" if platform.machine() in ("aarch64", "arm64") else "portable"
    if sys.platform == "linux" and " avx2 " in Path("/proc/cpuinfo").read_text():
        best = "avx2"
    found = config()
    assert found["path"] == "the compiled kernel"
    assert found["instruction set"] == best or (sys.platform != "linux" and best == "portable")
    assert (found["fractile"], found["numpy"]) == (fractile.__version__, np.__version__)


def test_avx2_is_not_loaded_on_an_older_processor(monkeypatch):
    monkeypatch.setattr(loading, "_cpu_has_avx2", lambda _: False)
    assert list(usable_kernels()) == [build for build in BUILDS if build != "avx2"]


@pytest.mark.parametrize("lost", [*BUILDS, "probe"])
def test_a_library_that_was_not_built_leaves_the_others(lost, monkeypatch, tmp_path):
    for folder in package.__path__:
        for path in Path(folder).glob("libfractile_*"):
            if path.stem != f"libfractile_{lost}":
                shutil.copy(path, tmp_path)
    monkeypatch.setattr(package, "__path__", [str(tmp_path)])
    unusable = "avx2" if lost == "probe" else lost
    assert list(usable_kernels()) == [build for build in BUILDS if build != unusable]


@pytest.mark.parametrize("asked", ["none", "portable", "avx2", "neon"])
def test_the_switch(asked, config, monkeypatch):
    monkeypatch.setenv("FRACTILE_KERNEL", asked.upper())
    found = config()
    assert found["instruction set"] == (asked if asked in BUILDS else "none")
    assert (f"FRACTILE_KERNEL is {asked}" in found["path"]) == (asked not in BUILDS)


def test_a_bad_switch_names_the_good_ones(monkeypatch):
    monkeypatch.setenv("FRACTILE_KERNEL", "off")
    with pytest.raises(ValueError, match=r"FRACTILE_KERNEL is 'off'.*portable or none"):
        fractile.median(np.arange(100_000.0))


@pytest.mark.parametrize(("content", "reason"), [(None, "not built"), (b"?", "failed to load")])
def test_a_missing_or_damaged_kernel(content, reason, config, monkeypatch, tmp_path):
    if content:
        (tmp_path / "libfractile_portable.so").write_bytes(content)
    monkeypatch.setattr(package, "__path__", [str(tmp_path)])
    assert reason in config()["path"]


def test_a_stale_kernel(config, monkeypatch):
    monkeypatch.setattr(binding, "INTERFACE_VERSION", -1)
    assert "another version" in config()["path"]


def test_show_config_follows_the_options(config):
    with fractile.options(accelerate=False, threads=5):
        found = config()
    assert "full sort" in found["path"]
    assert (found["instruction set"], found["threads"]) == ("none", "5")


def test_show_config_imports_no_array_library():
    code = "import sys, fractile; fractile.show_config(); print({'torch', 'jax'} & {*sys.modules})"
    lines = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert lines[-1] == "set()"
    assert f"array_api_compat: {metadata.version('array-api-compat')}" in lines

"""The check that a release runs on its wheels. `nox -s build` runs it on a real one."""

import zipfile

import pytest

from tests.kernel.wheels import complaint

CUDA = [f"cuda/kernel/{name}" for name in ("short.cu", "long.cu", "slices.cuh")]


@pytest.mark.parametrize(
    ("platform", "libraries", "expected"),
    [
        ("manylinux_2_28_x86_64", ["portable.so", "avx2.so", "probe.so"], None),
        ("macosx_11_0_arm64", ["portable.so", "neon.so"], None),
        ("win_amd64", ["portable.dll", "probe.dll"], "libfractile_avx2"),
        ("musllinux_1_2_aarch64", [], "libfractile_neon, libfractile_portable"),
        ("any", [], "libfractile_portable"),
    ],
)
def test_a_wheel_needs_each_library_for_its_processor(tmp_path, platform, libraries, expected):
    name = f"fractile-1-py3-none-{platform}.whl"
    with zipfile.ZipFile(tmp_path / name, "w") as wheel:
        for each in (*CUDA, *(f"host/kernel/libfractile_{each}" for each in libraries)):
            wheel.writestr(f"fractile/_select/{each}", "")
    assert complaint(tmp_path) == (expected and f"{name} lacks {expected}.")


def test_no_wheel_is_refused_too(tmp_path):
    assert "no wheel" in complaint(tmp_path)

"""Refuse the wheels in a folder if one lacks a kernel: ``python tests/kernel/wheels.py dist``.

An install goes on without a library that fails to build, but a published wheel must not.
"""

import sys
import zipfile
from pathlib import Path

FOR_EVERY_WHEEL = {"libfractile_portable", "short", "long", "slices"}
FOR_A_PROCESSOR = {
    ("x86_64", "amd64"): {"libfractile_avx2", "libfractile_probe"},
    ("aarch64", "arm64"): {"libfractile_neon"},
}


def lacking(wheel):
    with zipfile.ZipFile(wheel) as archive:
        files = [Path(name) for name in archive.namelist()]
    kernels = {each.stem for each in files if each.parent.name == "kernel" and each.suffix != ".py"}
    best = (names for tags, names in FOR_A_PROCESSOR.items() if wheel.stem.endswith(tags))
    return sorted(FOR_EVERY_WHEEL.union(*best) - kernels)


def complaint(folder):
    wheels = sorted(Path(folder).glob("*.whl"))
    faults = [
        f"{each.name} lacks {', '.join(names)}." for each in wheels if (names := lacking(each))
    ]
    return "\n".join(faults) or (None if wheels else f"There is no wheel in {folder}.")


if __name__ == "__main__":
    sys.exit(complaint(sys.argv[1]))

"""NVRTC compiles every program for every GPU, within the budget of registers."""

import ctypes
import re
from pathlib import Path

import pytest
from cuda.bindings import nvrtc

from fractile._select.cuda import arguments, driver, programs
from fractile._select.cuda.programs import Program
from tests.cuda.programs import PARAMETERS, PROGRAMS, built

ARCHITECTURES = [each for each in nvrtc.nvrtcGetSupportedArchs()[1] if 75 <= each <= 121]
SOURCES = sorted((Path(programs.__file__).parent / "kernel").glob("*.cu"))


class Edited(Program):
    """Its file is the source itself."""

    source = property(lambda self: self[0])
    file = "edited.cu"


def test_the_programs_are_all_that_there_are():
    assert {75, 80, 90, 100, 120} < set(ARCHITECTURES)
    assert {each.file for each in PROGRAMS} == {path.name for path in SOURCES}


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda each: "-".join(map(str, each)))
def test_registers_and_spills(program, architecture):
    image, log = driver.compiled(program, architecture, "--ptxas-options=-v")
    kernels = re.findall(r"entry function '(\w+)'", log)
    assert image.startswith(b"\x7fELF")
    assert set(kernels) == {name for name in PARAMETERS if f" {name}(" in program.source} != set()
    assert "warning" not in log
    assert [int(each) <= 64 for each in re.findall(r"Used (\d+) registers", log)] == [True] * len(
        kernels
    )
    assert log.count(" 0 bytes stack frame, 0 bytes spill stores") == len(kernels), log


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_each_file_compiles_by_itself(path):
    _, unit = nvrtc.nvrtcCreateProgram(path.read_bytes(), bytes(path), 0, [], [])
    assert nvrtc.nvrtcCompileProgram(unit, 0, []) == (0,)
    nvrtc.nvrtcDestroyProgram(unit)


def test_a_newer_gpu_gets_ptx():
    image, _ = driver.compiled(Program("long.cu", 32), 990)
    assert b".target sm_1" in image
    assert image.endswith(b"\0")


def test_an_error_has_the_log():
    with pytest.raises(RuntimeError, match=r'edited\.cu for sm_80: .* "nonsense" is undefined'):
        driver.compiled(Edited("__device__ int a = nonsense;", 32), 80)


def test_python_and_cuda_agree_on_the_structs():
    """Python's are flat. NVRTC has no `offsetof`, so it checks the sizes, and g++ the offsets."""
    within = dict.fromkeys(["value", "mask", "place"], "strides.")
    within |= dict.fromkeys(["infinity", "is_signed", "ties_zeros"], "format.")
    sizes, offsets = [Program("long.cu", 32).source], []
    for struct in (arguments.Axis, arguments.Call, arguments.Search, arguments.Pass):
        name = struct.__name__
        sizes.append(f"static_assert(sizeof({name}) == {ctypes.sizeof(struct)});")
        for field, _ in struct._fields_:
            member = field if struct is arguments.Search else within.get(field, "") + field
            offset = getattr(struct, field).offset
            offsets.append(f"static_assert(__builtin_offsetof({name}, {member}) == {offset});")
    assert driver.compiled(Edited("\n".join(sizes), 32), 80)[0]
    assert built("\n".join(sizes + offsets), ()).exists()

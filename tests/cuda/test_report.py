"""What `nox -s gpu` does with the kernel."""

import functools

import pytest
import torch

from fractile._select.cuda import launches
from fractile.testing import cases, run
from tests.accelerators import checks, cuda_kernel, rigs, stand_ins
from tests.cuda.torch_on_cpu import at_every_length, at_first_use

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")

SMALL = cuda_kernel.Plan(
    workloads={"quartiles": cuda_kernel.SERVED["quartiles"]},
    shapes=((2, 130), (9, 7)),
    dtypes=["float32", "int8"],
    huge=1001,
    values=600,
    lengths=(9, 100, 300),
    ranks=(1, 32),
    seconds=0.001,
)


class Torch(rigs.Torch):
    """Inductor is slow, and compiles the operators in other tests."""

    CHECKS = ("autograd", "capture")

    def __init__(self):
        super().__init__("cpu", stand_ins)


@pytest.fixture(autouse=True)
def _part_of_the_kit(monkeypatch):
    monkeypatch.setattr(checks, "run", functools.partial(run, cases=list(cases())[:20]))


@pytest.mark.parametrize("rig", [Torch, rigs.CuPy])
def test_the_report(rig, capsys):
    with at_every_length():
        assert cuda_kernel.report(rig(), SMALL) == []
    printed = capsys.readouterr().out
    assert "| int8 | ok | ok | ok | ok |" in printed
    assert "One slice of 1001 bytes: ok." in printed
    assert printed.count("| it wins at lengths |") == 2


def test_a_distrusted_kernel_fails_it(monkeypatch):
    monkeypatch.setitem(launches.INFINITIES, "float32", 1 << 30)
    with at_every_length(), at_first_use(), pytest.warns(RuntimeWarning, match="differs"):
        (failure,) = cuda_kernel.report(Torch(), SMALL)
    assert "first use" in failure


def test_a_fault_that_the_first_use_misses_fails_it(monkeypatch):
    select = launches.Kernel.select

    def wrong_for_many(self, cut, data, ranks, places):
        return select(
            self, cut, data, torch.flip(ranks, [-1]) if ranks.shape[-1] > 16 else ranks, places
        )

    monkeypatch.setattr(launches.Kernel, "select", wrong_for_many)
    with at_every_length():
        failures = cuda_kernel.report(Torch(), SMALL)
    assert sum("rows of" in each or "columns of" in each for each in failures) == 8


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([3, 2, 2, 2, 9], "to 64, from 256"),
        ([3, 0.9, 2, 0.5, 9], "to 9, from 4096"),
        ([0.5, 2, 2, 2, 0.9], "none"),
    ],
)
def test_the_thresholds(gains, expected):
    assert cuda_kernel.winning((9, 64, 256, 1024, 4096), gains) == expected

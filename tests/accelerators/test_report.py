"""The command for whoever has a GPU, run on a CPU."""

import functools

import pytest

from fractile.testing import cases, run
from tests.accelerators import checks, report, rigs, stand_ins
from tests.accelerators.workloads import WORKLOADS, Workload

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")


@pytest.fixture(autouse=True)
def _part_of_the_kit(monkeypatch):
    """All of it runs on the CPU in other tests."""
    monkeypatch.setattr(checks, "run", functools.partial(run, cases=list(cases())[:20]))


class WatchedTorch(rigs.Torch):
    """Its CPU tensors take the accelerator's path where a graph needs that."""

    def capture(self, *arguments):
        with stand_ins.as_accelerator():
            return super().capture(*arguments)


@pytest.mark.parametrize("library", ["torch", "jax"])
def test_the_report(library, capsys):
    rig = WatchedTorch("cpu", stand_ins) if library == "torch" else rigs.Jax("cpu")
    chosen = {name: WORKLOADS[name] for name in ("p = .995, omitting NaN", "`estimated_cdf`")}
    assert report.report(rig, chosen, [(3, 600)], 0.001) == []
    lines = capsys.readouterr().out.splitlines()
    assert lines.count("| `estimated_cdf` |" + " ok |" * (1 + len(rig.CHECKS))) == 1
    assert sum(line.endswith("x) |") for line in lines) == 1


def test_a_wrong_answer_is_reported(capsys):
    wrong = {"wrong": Workload(lambda arrays: arrays.x + hasattr(arrays.x, "at"), 0, 0)}
    failures = report.report(rigs.Jax("cpu"), wrong, [(1, 9)], 0.001)
    assert failures[0].startswith("wrong, values: AssertionError")
    assert "| wrong | FAILED |" in capsys.readouterr().out


def test_it_fails_without_a_device(monkeypatch):
    found = rigs.present()
    assert all(rig.device != "cpu" for rig in found)
    monkeypatch.setattr(rigs, "present", list)
    assert "finds an accelerator" in report.main()

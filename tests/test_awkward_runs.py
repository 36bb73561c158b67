"""Runs at the edge of what works, each of which must end with the right words."""

import json

import numpy as np
import pytest

import daexp
from daexp.errors import InputError, numerical_fault
from daexp.tasks.lyapunov.task import Lyapunov
from daexp.tasks.running.stopping import Stopped

SMALL = ("model=lorenz63", "method.members=5", "run.cycles=4", "hydra.run.dir=run")
DOSED = (
    *("model=equations", "model.rates.c=dose-k*c", "model.params={k:0.5,dose:0}", "model.dt=0.01"),
    *("obs=file", "obs.path=doses.csv", "obs.inputs.dose=dose", "obs.std=0.01", "prior.mean=0"),
)


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("observations.usde", "observations.used"),
        ("parameters.rh.mean", "parameters.rho.mean"),
        ("parameters.rho.men", "parameters.rho.mean"),
        ("final.x.sdt", "final.x.std"),
        ("spread.mean", "spread"),
    ],
)
def test_a_slip_deep_in_expect_is_refused_before_the_run(cli, tmp_path, slip, meant):
    printed = cli(*SMALL, "+estimate.rho.std=1", f"+expect.{slip}=[0,1]", status=2)
    assert f"Did you mean {meant}?" in printed.err
    assert not (tmp_path / "run").exists()


def test_a_failed_check_is_not_called_a_divergence(cli):
    printed = cli("task=check", "model=lorenz63", "model.dt=0.25", "hydra.run.dir=run", status=3)
    assert "The model failed a check" in printed.out
    assert "diverged" not in printed.out


def test_resume_notices_an_edited_model(cli, tmp_path, monkeypatch):
    source = "def tendency(x, t):\n    return -x\n"
    (tmp_path / "own.py").write_text(source)
    with monkeypatch.context() as patch:

        def stop(*_):
            raise Stopped(2, orderly=True)

        patch.setattr("daexp.tasks.assimilate.free_run_error", stop)
        own = ("model=python", "model.path=own.py", "model.size=2", "run.checkpoint_seconds=0")
        cli(*SMALL[1:], *own, status=3)
    (tmp_path / "own.py").write_text(source.replace("-x", "-2 * x"))
    assert "model.path" in cli("resume", "run", status=2).err
    (tmp_path / "own.py").write_text(source)
    cli("resume", "run")


@pytest.fixture
def doses(tmp_path):
    """The closed form of dc/dt = dose - c / 4, with a dose of 1 from time 1 to time 3."""
    times = np.arange(6.0)
    levels = 4 * (1 - np.exp(-np.clip(times - 1, 0, 2) / 4)) * np.exp(-np.maximum(times - 3, 0) / 4)
    rows = [f"{t},{c},{int(1 <= t < 3)}" for t, c in zip(times, levels, strict=True)]
    (tmp_path / "doses.csv").write_text("\n".join(["time,c,dose", *rows]))


def test_sensitivity_follows_the_inputs(cli, doses):
    cli(*DOSED, "task=sensitivity", "task.lead=2", "hydra.run.dir=run")
    metrics = daexp.load("run").metrics
    assert metrics["value"] == pytest.approx(2 * (1 - np.exp(-0.5)))
    assert list(metrics["by_parameter"]) == ["k"]


def test_identifiability_follows_the_inputs(cli, doses):
    cli(*DOSED, "task=identifiability", "task.profiles=false", "hydra.run.dir=run")
    (fitted,) = daexp.load("run").metrics["parameters"].values()
    assert fitted["value"] == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    "fault", [lambda: 1e300**2, lambda: np.linalg.inv([[0.0]]), lambda: int(float("nan"))]
)
def test_a_numerical_fault_in_any_task_is_a_breakdown(cli, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(Lyapunov, "run", lambda *_: fault())
    cli("task=lyapunov", "model=lorenz63", "hydra.run.dir=run", status=3)
    assert json.loads((tmp_path / "run/metrics.json").read_text())["status"] == "diverged"


@pytest.mark.parametrize("error", [ValueError("shapes differ"), KeyError("nan"), InputError("nan")])
def test_other_errors_are_not_passed_off_as_numerical(error):
    assert numerical_fault(error) is None


def test_a_file_with_no_values_is_called_a_free_run(cli, tmp_path):
    (tmp_path / "empty.csv").write_text("time,level\n1,\n2,\n")
    printed = cli("model=local_level", "method=kf", "obs=file", "obs.path=empty.csv")
    assert "Every observed value is missing" in printed.out


def test_an_empty_study_file_is_refused(cli, tmp_path):
    (tmp_path / "study.yaml").write_text("")
    assert "must hold keys" in cli("study.yaml", status=2).err


@pytest.mark.parametrize("method", ["va", "pamc", "pahmc"])
def test_annealing_can_checkpoint_before_its_first_level(cli, method):
    quick = ("method.levels=2", "method.starts=2", "run.checkpoint_seconds=0")
    cli("model=linear", f"method={method}", "run.cycles=3", *quick)

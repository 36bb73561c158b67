"""task=check passes sound models, and finds each fault that is planted in one."""

import itertools

import numpy as np
import pytest

import daexp
from daexp.display.plots import run_figures
from daexp.models.builtin.lorenz63 import Lorenz63

SETUP = ("task=check", "model=lorenz63", "prior.mean=[1,2,20]")


def failures(result):
    return [name for name, check in result.metrics["checks"].items() if check["verdict"] == "fail"]


@pytest.mark.parametrize(
    "choice", ["model=lorenz96", "model=lorenz63", "model=linear", "experiment=nile"]
)
def test_a_sound_model_passes(choice):
    result = daexp.run(choice, "task=check")
    assert result.metrics["status"] == "ok" and not failures(result)
    assert result.metrics["taylor_error"] < 1e-5


def test_the_estimate_is_for_the_methods_members_and_the_runs_cycles():
    metrics = daexp.run(*SETUP, "method=etkf", "method.members=17", "run.cycles=50").metrics
    assert "17 states" in metrics["checks"]["speed"]["found"]
    assert metrics["estimated_seconds"] == pytest.approx(50 * metrics["seconds_per_cycle"])


@pytest.mark.parametrize("setup", [("model=lorenz63", "model.dt=0.25"), ("obs.std=1e-4",)])
def test_a_long_step_fails_and_the_suggested_one_passes(cli, tmp_path, setup):
    said = cli("task=check", *setup, "hydra.run.dir=run", status=3)
    result = daexp.load(tmp_path / "run")
    cure = f"model.dt={result.metrics['suggested_dt']:g}"
    assert "FAIL" in said.out and cure in said.err
    assert next(run_figures(result)).name == "step"
    assert daexp.run("task=check", *setup, cure).metrics["status"] == "ok"


def overwriting(x, count):
    x *= 0.5
    return x


@pytest.mark.parametrize(
    ("step", "check"),
    [
        (lambda x, count: x[:2], "forecast"),
        (lambda x, count: x * np.nan, "forecast"),
        (overwriting, "input"),
        (lambda x, count: x + 1e-9 * count, "repeatable"),
        (lambda x, count: x - x.mean(), "members"),
        (lambda x, count: np.round(0.7 * x, 3), "smoothness"),
    ],
)
def test_a_fault_is_found_by_its_own_check(monkeypatch, step, check):
    calls = itertools.count()
    monkeypatch.setattr(Lorenz63, "step", lambda self, x, t, dt, **_: step(x, next(calls)))
    result = daexp.run(*SETUP, "obs.interval=0.01")
    assert result.metrics["status"] == "diverged" and failures(result)[0] == check


@pytest.mark.parametrize("transposed", [False, True])
def test_a_hand_written_adjoint_is_compared_with_differences(monkeypatch, transposed):
    def product(self, state, t, v, *, sigma, rho, beta):
        x, y, z = state
        jacobian = np.array([[-sigma, sigma, 0], [rho - z, -1, -x], [y, x, -beta]])
        return jacobian @ v if transposed else v @ jacobian

    monkeypatch.setattr(Lorenz63, "tendency_vjp", product, raising=False)
    result = daexp.run(*SETUP)
    assert failures(result) == (["adjoint"] if transposed else [])
    assert (result.metrics["adjoint_error"] < 1e-8) != transposed


@pytest.mark.parametrize(("rates", "failed"), [("1,1", False), ("500,1", True), ("1,500", True)])
def test_the_model_is_tried_with_its_inputs(tmp_path, rates, failed):
    first, later = rates.split(",")
    (tmp_path / "k.csv").write_text(f"t,y,k\n0,1,{first}\n0.5,,{later}\n1,1,\n2,1,\n")
    model = ("model=equations", "model.rates={y:-k*y}", "model.params={k:1}", "prior.mean=1")
    data = ("obs=file", f"obs.path={tmp_path / 'k.csv'}", "obs.inputs={k:k}")
    assert ("step" in failures(daexp.run("task=check", *model, *data))) == failed


@pytest.mark.parametrize(("start", "failed"), [(1, []), (25, ["step"])])
def test_a_fit_s_parameters_need_no_prior_and_are_tried_at_their_start(start, failed):
    model = {"name": "equations", "rates": {"x": "-k*x"}, "params": {"k": 1}, "dt": 0.1}
    result = daexp.run("task=check", {"model": model, "estimate.k.mean": start})
    assert failures(result) == failed

"""`va`, `pamc` and `pahmc`, against Gaussian conditioning written out in full."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

import daexp
from daexp.methods.annealing import curvature
from daexp.methods.annealing.base import Annealing

MATRIX = np.array([[0.9, 0.3], [-0.2, 0.8]])
LINEAR = {
    "model": {"name": "linear", "matrix": MATRIX.tolist(), "dt": 1, "noise_std": 0.5},
    "prior": {"mean": [1, -1], "std": 2},
    "obs": {"interval": 2, "std": 0.7},
    "run": {"cycles": 3, "burn_in": 0},
}
SMALL = ("model.size=8", "run.cycles=10", "+estimate.F={mean:7,std:1}")


def conditioned(values, correlation):
    """Return the means, spreads and log evidence of LINEAR, from the joint law of all times."""
    reach = np.zeros((6, 14))
    for row, time in enumerate((2, 4, 6)):
        for source in range(time + 1):
            power = np.linalg.matrix_power(MATRIX, time - source)
            reach[2 * row : 2 * row + 2, 2 * source : 2 * source + 2] = power
    mean, prior = reach[:, :2] @ [1, -1], reach * np.repeat([4, 0.25], [2, 12]) @ reach.T
    total = prior + 0.49 * np.kron(np.eye(3), [[1, correlation], [correlation, 1]])
    gain = prior @ np.linalg.inv(total)
    spread = np.sqrt(np.diag(prior - gain @ prior))
    return mean + gain @ (values - mean), spread, multivariate_normal(mean, total).logpdf(values)


@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ({"name": "va"}, 1e-6),
        ({"name": "pahmc", "starts": 100}, 0.05),
        ({"name": "pamc", "starts": 100, "sweeps": 40}, 0.05),
    ],
)
def test_a_linear_gaussian_problem_gives_the_kalman_smoother(method, tolerance, correlation):
    obs = {"correlation": {"matrix": [[1, correlation], [correlation, 1]]}} if correlation else {}
    keys = {"method": method | {"members": 3000, "levels": 3}, "obs": LINEAR["obs"] | obs}
    result = daexp.run(LINEAR | keys)
    mean, spread, evidence = conditioned(result["observations/value"], correlation)
    assert_allclose(result["analysis/mean"].ravel(), mean, atol=tolerance)
    assert_allclose(result["analysis/spread"].ravel(), spread, rtol=0.06)
    if method["name"] == "va":
        assert result.metrics["log_likelihood"] == pytest.approx(evidence, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ({"name": "va"}, 1e-3),
        ({"name": "pahmc", "starts": 100}, 0.05),
        ({"name": "pamc", "starts": 200, "last_precision": 30, "levels": 4}, 0.15),
    ],
)
def test_a_parameter_of_a_model_that_depends_on_time_is_the_regression(method, tolerance):
    """x' = a t from 0, so x = a t² / 2. Running all links at one time would get this wrong."""
    result = daexp.run(
        {"model": {"name": "equations", "rates": {"x": "a*t"}, "params": {"a": 1.5}, "dt": 1}},
        {"prior": {"mean": 0, "std": 0}, "obs": {"interval": 1, "std": 2}, "run": {"cycles": 4}},
        {"estimate": {"a": {"mean": 1, "std": 0.5}}, "method": method | {"members": 2000}},
    )
    slopes, values = result["time"] ** 2 / 2, result["observations/value"]
    variance = 1 / (4 + slopes @ slopes / 4)
    figures = result.metrics["parameters"]["a"]
    mean = variance * (4 + slopes @ values / 4)
    assert figures["mean"] == pytest.approx(mean, abs=max(tolerance / 3, 1e-3))
    assert figures["std"] == pytest.approx(variance**0.5, rel=max(tolerance, 0.06))


def test_the_matrix_free_solver_finds_the_factored_one_s_path_and_spread(monkeypatch):
    keys = (
        *SMALL,
        "method=va",
        "model.noise_std=0.5",
        "method.members=100",
        "method.budget_seconds=999",
    )
    keys += ("method.levels=3", "method.starts=1", "method.inner_iterations=200")
    factored = daexp.run(*keys)
    monkeypatch.setattr(curvature, "_MOST_FACTORED", 0)
    free = daexp.run(*keys)
    assert_allclose(free["analysis/mean"], factored["analysis/mean"], atol=0.01)
    assert free.metrics["spread"] == pytest.approx(factored.metrics["spread"], rel=0.1)
    hasty = daexp.run(*keys[:-1], "method.inner_iterations=2").metrics["warnings"]
    assert any("have not converged" in warning for warning in hasty)


def test_paths_that_stray_beyond_a_bound_come_back():
    metrics = daexp.run("model=sir", "method=pahmc", "run.cycles=40").metrics
    assert metrics["method"]["starts_arrived"] >= 3


def test_a_sweep_tells_how_many_variables_are_enough(cli, tmp_path):
    printed = cli("-m", "experiment=annealing_va", "obs.count=12,5", "hydra.sweep.dir=s").out
    assert "starts_arrived" in printed
    many, few = sorted(
        (daexp.load(path.parent) for path in (tmp_path / "s").rglob("metrics.json")),
        key=lambda result: -result.config["obs"]["count"],
    )
    assert few["observations/name"][:5].tolist() == [few["variable"][i] for i in (0, 4, 8, 12, 16)]
    assert many["method/action"].shape == (21, 4)
    assert many.metrics["method"]["action"] == pytest.approx(0.5, abs=0.03)
    assert many.metrics["parameters"]["F"]["mean"] == pytest.approx(8.17, abs=0.1)
    assert [r.metrics["method"]["starts_arrived"] for r in (many, few)] == [4, 0]
    assert any("Too little is observed" in warning for warning in few.metrics["warnings"])


def test_the_summary_counts_the_starts_and_the_action_is_drawn(cli, tmp_path):
    printed = " ".join(cli(*SMALL, "method=va", "hydra.run.dir=run").out.split())
    assert "4 of 4 starts reached" in printed
    cli("plot", "run")
    assert list((tmp_path / "run").rglob("action.png"))


@pytest.mark.parametrize("method", ["va", "pamc", "pahmc"])
def test_a_run_stopped_between_levels_resumes_to_the_bit(method, cli, tmp_path, monkeypatch):
    keys = (*SMALL, f"method={method}", "method.levels=4", "run.forecast=0.2")
    whole, stages = daexp.run(*keys), Annealing.stages

    def stopped(self, window):
        for level, share in enumerate(stages(self, window)):
            if level == 1:
                signal.raise_signal(signal.SIGINT)
            yield share

    with monkeypatch.context() as patch:
        patch.setattr(Annealing, "stages", stopped)
        cli(*keys, "hydra.run.dir=run", status=130)
    cli("resume", "run")
    for path in ("analysis/mean", "method/action", "prediction/mean"):
        assert_array_equal(daexp.load(tmp_path / "run")[path], whole[path])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["method=va", "model=kuramoto_sivashinsky"], "Allow it with method.budget_seconds="),
        (["method=pamc", "method.first_precision=1000"], "must rise"),
        (["method=va", "obs.count=41"], "at most 40"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cure(keys, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run(*keys)

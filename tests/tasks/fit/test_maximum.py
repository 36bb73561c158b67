"""The maximum, its errors and its intervals, against independent answers."""

import signal

import numpy as np
import pytest
from fits import POSITIVE, TIMES, decay, fit, write
from interruptions import assert_identical
from numpy.testing import assert_allclose
from scipy import optimize, stats

import daexp
from daexp.display.plots import run_figures
from daexp.display.summary import summary_rows
from daexp.sweeps.comparison import compare_runs
from daexp.tasks.fit.memory import Memory
from daexp.tasks.running.runner import finish_folder
from daexp.tasks.running.stopping import Stopped

LIMIT = stats.chi2.ppf(0.95, 1)
QUICK = "task.starts=2"


def figures(result, part, names):
    return np.array([result.metrics["parameters"][name][part] for name in names], float)


def warnings(result):
    return " ".join(result.metrics["warnings"])


@pytest.fixture(scope="module")
def decayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decay")
    keys, values = decay(folder)
    keys["estimate"]["k"]["bounds"] = [0, 8]  # Near 11, one long step decays as it does at 0.3.
    return (
        fit(keys, "run.forecast=2", "expect.converged=[1,1]", folder=folder / "run"),
        keys,
        values,
    )


def test_it_finds_what_least_squares_does(decayed):
    result, _, values = decayed
    best = optimize.least_squares(lambda p: p[0] * np.exp(-p[1] * TIMES) - values, [5, 0.3])
    std = np.sqrt(np.mean(best.fun**2))
    errors = std * np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal())
    assert_allclose(figures(result, "mean", "aks"), [*best.x, std], rtol=2e-5)
    assert_allclose(figures(result, "std", "aks"), [*errors, std / np.sqrt(24)], rtol=0.03)
    expected = stats.norm.logpdf(best.fun, scale=std).sum()
    assert result.metrics["log_likelihood"] == pytest.approx(expected, abs=1e-4)
    assert result.metrics["aic"] == pytest.approx(6 - 2 * expected, abs=2e-4)
    assert result.metrics["expect"]["converged"]["met"] and not warnings(result)


def test_an_interval_ends_where_the_profile_crosses_the_limit(decayed):
    result, _, values = decayed

    def deviance(rate):
        shape = np.exp(-rate * TIMES)
        return 12 * np.log(values @ values - (values @ shape) ** 2 / (shape @ shape))

    about = result.metrics["parameters"]["k"]
    rises = [deviance(about[end]) - deviance(about["mean"]) for end in ("lower", "upper")]
    assert_allclose(rises, LIMIT, atol=0.02)


def test_it_ends_with_a_run_at_the_answer(decayed):
    result = decayed[0]
    a, k = figures(result, "mean", "ak")
    assert_allclose(result["prediction/mean"][-1], a * np.exp(-14 * k), rtol=1e-5)
    assert result["metrics/log_likelihood"].sum() == pytest.approx(result.metrics["log_likelihood"])
    assert [row.label for row in summary_rows(result)][:5] == [*"aks", "Log-likelihood", "AIC"]
    assert [picture.name for picture in run_figures(result)][:2] == ["profiles", "state"]


def test_fits_of_the_same_data_are_ranked_by_aic(decayed, tmp_path):
    result, keys, _ = decayed
    worse = fit(keys, QUICK, "model.rates.x=-k", "task.profiles=false", folder=tmp_path / "line")
    ranking = compare_runs([worse.folder, result.folder], "aic").ranking
    assert [row.folders for row in ranking] == [[result.folder], [worse.folder]]
    about = worse.metrics["parameters"]["a"]
    width = np.log(about["upper"] / about["lower"])
    assert width == pytest.approx(2 * 1.96 * about["std"] / about["mean"], rel=1e-3)


def level(folder, walk, rows=60):
    rng = np.random.default_rng(3)
    values = np.cumsum(walk * rng.standard_normal(rows)) + rng.standard_normal(rows)
    return values, {
        "model": {"name": "local_level", "noise_std": "sqrt(q)"},
        "obs": {
            "name": "file",
            "path": write(folder / "level.csv", time=np.arange(rows), level=values),
            "std": "sqrt(r)",
        },
        "prior": {"mean": 0, "std": 2},
        "estimate": {name: {"mean": 1, "bounds": POSITIVE} for name in "rq"},
    }


def test_two_variances_are_those_of_statsmodels(tmp_path):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    values, keys = level(tmp_path, 0.6)
    peer = UnobservedComponents(values, "local level")
    peer.ssm.initialize_known([0], [[4]])
    peer.loglikelihood_burn = 0
    expected = peer.fit(disp=False, cov_type="approx", pgtol=1e-9, factr=10)
    result = fit(keys, QUICK)
    assert result.metrics["log_likelihood"] == pytest.approx(expected.llf, abs=1e-6)
    assert_allclose(figures(result, "mean", "rq"), expected.params, rtol=1e-3)
    assert_allclose(figures(result, "std", "rq"), expected.bse, rtol=2e-3)


@pytest.mark.parametrize("noise", ["sqrt(q)", "q"])
def test_a_maximum_may_lie_on_a_bound(tmp_path, noise):
    _, keys = level(tmp_path, 0)
    write(tmp_path / "level.csv", time=np.arange(40), level=(-1.0) ** np.arange(40))
    result = fit(keys, QUICK, {"model.noise_std": noise})
    about = result.metrics["parameters"]["q"]
    assert (about["mean"], about["lower"], about["std"], about["on_bound"]) == (0, 0, None, True)
    assert about["upper"] > 0 and result.metrics["converged"]


def test_a_std_without_bounds_keeps_its_sign(tmp_path, decayed):
    result = fit(decayed[1], "estimate.s.bounds=null", "estimate.s.mean=30")
    assert_allclose(figures(result, "mean", "aks"), figures(decayed[0], "mean", "aks"), rtol=1e-4)


def test_a_ridge_is_said_in_words(decayed):
    result = fit(decayed[1], QUICK, "prior.mean=a*b", "estimate.b={mean:1,bounds:[0,null]}")
    assert "do not determine a, b" in warnings(result)
    assert "+10% with" in warnings(result) and "-10%" in warnings(result)
    assert np.isnan(figures(result, "std", "ab")).all()
    for part in ("mean", "std", "upper"):
        assert_allclose(figures(result, part, "ks"), figures(decayed[0], part, "ks"), rtol=2e-3)


def test_a_second_maximum_is_named_and_the_start_chooses(decayed):
    keys = {"model.rates.x": "-(k-1)^2*x", "estimate.k": {"mean": 1.3, "bounds": [0, 2]}}
    result = fit(decayed[1], keys)
    assert figures(result, "mean", "k") > 1 and "Another maximum fits as well" in warnings(result)


def test_a_search_that_meets_a_wall_has_not_converged(decayed):
    result = fit(decayed[1], QUICK, "obs.std=0.5+sqrt(s-0.5)", "task.profiles=false")
    assert result.metrics["converged"] is False and "has not converged" in warnings(result)


def test_a_noisy_likelihood_gives_what_the_exact_one_does(tmp_path):
    keys = level(tmp_path, 0.8, rows=15)[1] | {"obs.std": 0.7, "estimate": {}}
    keys["estimate"] = {"q": {"mean": 5, "bounds": POSITIVE}}
    exact, noisy = fit(keys, QUICK), fit(keys, QUICK, "method=pf", "method.members=600")
    assert noisy.metrics["converged"]
    gap = noisy.metrics["log_likelihood"] - exact.metrics["log_likelihood"]
    assert abs(gap) < 0.05 + 4 * noisy.metrics["log_likelihood_stderr"] < 1
    for part in ("mean", "lower", "upper"):
        assert_allclose(figures(noisy, part, "q"), figures(exact, part, "q"), rtol=0.2)


def test_too_few_particles_are_said_to_be(tmp_path):
    keys = level(tmp_path, 2, rows=15)[1] | {"estimate": {"q": {"mean": 5, "bounds": POSITIVE}}}
    result = fit(keys, "task.starts=1", "obs.std=0.1", "method=pf", "method.members=4")
    assert result.metrics["converged"] is False and "Raise method.members" in warnings(result)


@pytest.mark.parametrize("words", [[], ["method=pf", "method.members=50"]])
def test_a_stopped_fit_resumes_to_the_same_answer(tmp_path, monkeypatch, words):
    keys = level(tmp_path, 0.6, rows=5)[1] | {"estimate": {"q": {"mean": 1, "bounds": POSITIVE}}}
    words = [*words, "obs.std=1", "task.starts=1"]
    whole, recall = fit(keys, *words, folder=tmp_path / "whole"), Memory.recall

    def stopping(self, compute, given):
        if self.calls == 4:
            signal.raise_signal(signal.SIGTERM)
        return recall(self, compute, given)

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(Memory, "recall", stopping)
        fit(keys, *words, folder=tmp_path / "stopped")
    computed = []

    def watching(self, compute, given):
        return recall(self, lambda *a: (computed.append(self.calls), compute(*a))[1], given)

    monkeypatch.setattr(Memory, "recall", watching)
    finish_folder(tmp_path / "stopped")
    assert computed[0] >= 5
    assert_identical(tmp_path / "stopped", whole)


def test_intervals_cover_the_truth_of_a_twin():
    from benchmarks.fit_coverage import covered

    hits = np.array([covered(seed) for seed in range(10)])
    assert hits.mean() >= 0.8


WALK = {
    "model": {"name": "equations", "rates": {"x": 0}, "noise_std": "q", "dt": 1},
    "prior": {"mean": 0, "std": 1},
    "obs.std": 0.4,
    "estimate.q": {"mean": 0, "bounds": [0, None]},
    "task": {"name": "fit", "starts": 1, "profiles": False},
}
STEPS = {"t": np.arange(8), "x": [0.1, 0.9, 0.6, 1.8, 2.4, 1.7, 2.9, 3.3]}


def test_a_std_that_starts_at_zero_leaves_its_bound():
    def cost(q):
        walk = q**2 * np.minimum.outer(STEPS["t"], STEPS["t"])
        return -stats.multivariate_normal.logpdf(STEPS["x"], cov=1 + walk + 0.16 * np.eye(8))

    best = optimize.minimize_scalar(cost, bounds=(0, 3))
    metrics = daexp.run(WALK, observations=STEPS).metrics
    assert metrics["parameters"]["q"]["mean"] == pytest.approx(best.x, rel=1e-3)
    assert metrics["log_likelihood"] == pytest.approx(-best.fun)


def test_forecasts_from_within_the_fitted_rows_earn_a_warning():
    result = daexp.run(WALK, "run.forecast=1", "run.forecast_every=1", observations=STEPS)
    assert "flatters its scores" in warnings(result)


def test_a_fit_with_no_noise_draws_no_pictures_of_its_spread():
    keys = ("model.noise_std=0", "prior.std=0", "model.rates.x=q", "run.forecast=2")
    names = {p.name for p in run_figures(daexp.run(WALK, *keys, observations=STEPS))}
    assert {"state", "fan"} <= names and not {"spread", "lead_time"} & names

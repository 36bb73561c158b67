"""task.kind=posterior, against conjugate laws and quadrature."""

import signal

import numpy as np
import pytest
import xarray
from fits import POSITIVE, fit, write
from interruptions import assert_identical
from numpy.testing import assert_allclose
from scipy import stats

import daexp
from daexp.display.plots import run_figures
from daexp.display.summary import summary_rows
from daexp.tasks.fit.memory import Memory
from daexp.tasks.fit.posterior.mixing import effective_size, r_hat
from daexp.tasks.running.runner import finish_folder
from daexp.tasks.running.stopping import Stopped

TIMES = np.arange(1.0, 7.0)
VALUES = np.array([1.2, 2.6, 2.7, 4.4, 4.6, 6.3])
POSTERIOR = "task.kind=posterior"


def line(folder):
    return {
        "model": {"name": "equations", "rates": {"x": "b"}, "dt": 1},
        "obs": {"name": "file", "path": write(folder / "x.csv", time=TIMES, x=VALUES), "std": 0.5},
        "prior": {"mean": "a", "std": 0},
        "run": {"start": 0},
        "estimate": {"a": {"mean": 1, "std": 0.7}, "b": {"mean": 0, "std": 2}},
    }


@pytest.fixture(scope="module")
def conjugate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    design, prior = np.column_stack([TIMES**0, TIMES]), np.diag([0.7**-2, 2.0**-2])
    covariance = np.linalg.inv(prior + design.T @ design / 0.25)
    mean = covariance @ (prior @ [1, 0] + design.T @ VALUES / 0.25)
    return fit(line(folder), POSTERIOR, "run.forecast=4", folder=folder / "run"), mean, covariance


def test_a_linear_model_gives_the_conjugate_law(conjugate):
    result, mean, covariance = conjugate
    draws, stds = (
        np.array([result[f"posterior/{n}"].ravel() for n in "ab"]),
        covariance.diagonal() ** 0.5,
    )
    assert_allclose((draws.mean(axis=1) - mean) / stds, 0, atol=0.08)
    assert_allclose(np.cov(draws), covariance, rtol=0.12)
    b = result.metrics["parameters"]["b"]
    assert (b["upper"] - mean[1]) / stds[1] == pytest.approx(1.96, abs=0.2)
    assert b["r_hat"] < 1.02 and b["effective_size"] > 1000 and result.metrics["converged"]


def test_the_forecast_carries_the_parameters_uncertainty(conjugate):
    result, _, covariance = conjugate
    variance = [1, 10] @ covariance @ [1, 10]
    assert result["prediction/spread"][-1, 0] == pytest.approx(variance**0.5, rel=0.1)
    observed = result["prediction/observed/spread"][-1, 0]
    assert observed == pytest.approx((variance + 0.25) ** 0.5, rel=0.1)


def test_the_draws_are_laid_out_as_arviz_expects(conjugate):
    result = conjugate[0]
    with xarray.open_datatree(result.folder / "result.h5", engine="netcdf4") as tree:
        assert tree["posterior/a"].sizes == {"chain": 4, "draw": 1000}
    names = [picture.name for picture in run_figures(result)]
    assert {"posterior", "pairs"} <= set(names) and "parameters" not in names


@pytest.mark.parametrize("method", [[], ["method=pf", "method.members=300", "task.draws=1600"]])
def test_a_noise_level_has_the_posterior_of_quadrature(tmp_path, method):
    keys = line(tmp_path) | {
        "model": {"name": "local_level", "noise_std": "q"},
        "obs.columns": {"x": "level"},
        "prior": {"mean": 0, "std": 1},
        "estimate": {"q": {"distribution": "uniform", "bounds": [0.2, 3]}},
    }
    result = fit(keys, POSTERIOR, *method)
    grid, steps = np.linspace(0.2, 3, 300), np.minimum.outer(TIMES, TIMES)
    laws = [1 + q**2 * steps + 0.25 * np.eye(6) for q in grid]
    weights = np.array([stats.multivariate_normal.pdf(VALUES, cov=law) for law in laws])
    weights /= weights.sum()
    mean, found = weights @ grid, result.metrics["parameters"]["q"]
    std = np.sqrt(weights @ (grid - mean) ** 2)
    assert found["mean"] == pytest.approx(mean, abs=0.15 * std)
    assert found["std"] == pytest.approx(std, rel=0.12)
    ends = [(law[-1] - 0.25 * np.eye(6)[-1]) @ np.linalg.solve(law, VALUES) for law in laws]
    assert result["final/mean"][0] == pytest.approx(weights @ ends, abs=0.04)


def test_both_of_two_modes_get_their_share(tmp_path):
    keys = line(tmp_path) | {"model.rates.x": "b^2", "estimate.b": {"mean": 0.5, "std": 1}}
    share = (fit(keys, POSTERIOR)["posterior/b"] > 0).mean()
    odds = np.exp(0.95)  # The prior's, between the modes at ±0.95.
    assert share == pytest.approx(odds / (1 + odds), abs=0.06)


def test_what_the_data_cannot_tell_is_said(tmp_path):
    more = {"model.rates.x": "b+0*c", "estimate.c": {"mean": 1, "std": 1, "bounds": POSITIVE}}
    result = fit(line(tmp_path), more, POSTERIOR, "task.draws=100")
    said = " ".join(result.metrics["warnings"])
    assert "did not narrow c" in said and "Raise task.draws" in said
    assert result.metrics["converged"] is False


def test_the_diagnostics_know_an_autoregression_and_a_stray_chain():
    from scipy.signal import lfilter

    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 5000)))
    assert effective_size(chains) == pytest.approx(20_000 * 0.2 / 1.8, rel=0.2)
    assert r_hat(chains) < 1.01
    assert min(r_hat(chains + np.eye(4, 1) * 2), r_hat(chains * (1 + 2 * np.eye(4, 1)))) > 1.05


def test_a_stopped_sampler_resumes_to_the_same_draws(tmp_path, monkeypatch):
    words = [line(tmp_path), POSTERIOR, "task.draws=1000", "run.forecast=1"]
    whole, recall = fit(*words, folder=tmp_path / "whole"), Memory.recall

    def stopping(self, compute, given):
        if self.calls == 9:
            signal.raise_signal(signal.SIGTERM)
        return recall(self, compute, given)

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(Memory, "recall", stopping)
        fit(*words, folder=tmp_path / "stopped")
    finish_folder(tmp_path / "stopped")
    assert_identical(tmp_path / "stopped", whole)


def test_es_mda_leads_with_its_parameters_and_draws_them_as_laws(tmp_path):
    result = daexp.run(line(tmp_path), "method=esmda")
    labels = [row.label for row in summary_rows(result)]
    assert labels[:3] == ["Parameter a", "Parameter b", "Residual RMS"]
    names = [picture.name for picture in run_figures(result)]
    assert {"posterior", "pairs"} <= set(names) and "parameters" not in names

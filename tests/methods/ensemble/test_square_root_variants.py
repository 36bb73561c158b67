"""The ESTKF, the finite-size filter and the variance limiting filter."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import daexp
from daexp.methods.ensemble.estkf import exact_sample
from daexp.models.prior import CorrelatedPrior, Prior

MATRIX = np.array([[0.9, 0.3, 0], [-0.3, 0.9, 0.1], [0, 0.2, 0.7]])
LINEAR = {
    "model": {"name": "linear", "matrix": MATRIX, "noise_std": [0.5, 0.3, 0.2]},
    "prior": {"mean": [1, -2, 3], "std": [1, 0.5, 0.5]},
    "obs": {"variables": [0, 2], "std": [0.5, 2]},
    "run": {"cycles": 30},
}


def one_analysis(method, *keys):
    """Return the forecast members, the observed values and the result of one cycle."""
    keys = (f"method={method}", "method.inflation=1", "run.cycles=1", "output.ensemble=true", *keys)
    result = daexp.run(*keys)
    unmoved = daexp.run(*keys, "obs.reject=1e-12")
    return unmoved["analysis/ensemble"][0], result["observations/value"], result


@pytest.mark.parametrize("method", ["estkf", "enkf_n", "vlkf"])
def test_large_ensembles_tend_to_the_kalman_filter(method):
    exact = daexp.run(LINEAR, "method=kf")
    for members in (100, 5000):
        result = daexp.run(LINEAR, {"method": {"name": method, "members": members, "inflation": 1}})
        for path in ("analysis/mean", "analysis/spread"):
            error = (result[path] - exact[path]) / exact["analysis/spread"]
            assert np.sqrt(np.mean(error**2)) < 3 / np.sqrt(members)


def test_without_model_noise_the_estkf_is_the_kalman_filter_with_one_member_to_spare():
    exact = daexp.run(LINEAR, "model.noise_std=0", "method=kf")
    keys = {"method": {"name": "estkf", "members": 4, "inflation": 1}}
    result = daexp.run(LINEAR, "model.noise_std=0", keys)
    for path in ("analysis/mean", "analysis/spread"):
        assert_allclose(result[path], exact[path], atol=1e-10)


def test_too_few_members_still_have_the_priors_mean_and_variances():
    prior = Prior(np.arange(12.0), np.array([0, 1e-3, 1, 1e3] * 3))
    ensemble = exact_sample(prior, 5, np.random.default_rng(0))
    assert_allclose(ensemble.mean(axis=0), prior.mean, atol=1e-10)
    assert_allclose(ensemble.std(axis=0, ddof=1), prior.std, atol=1e-10)
    assert np.linalg.matrix_rank(ensemble - prior.mean) == 4


def test_exact_members_keep_the_priors_correlations():
    class Mixed(CorrelatedPrior):
        def from_normal(self, normal):
            return self.mean + normal @ MATRIX

    prior = Mixed(np.arange(3.0), np.linalg.norm(MATRIX, axis=0))
    ensemble = exact_sample(prior, 4, np.random.default_rng(0))
    assert_allclose(ensemble.mean(axis=0), prior.mean, atol=1e-12)
    assert_allclose(np.cov(ensemble.T), MATRIX.T @ MATRIX, atol=1e-12)


def test_the_estkf_is_the_transform_in_the_error_subspace():
    forecast, values, result = one_analysis("estkf", "method.members=8", "method.rotate=false")
    projection = np.vstack([np.eye(7) - 1 / (8 + np.sqrt(8)), np.full(7, -1 / np.sqrt(8))])
    basis, mean = projection.T @ forecast / np.sqrt(7), forecast.mean(axis=0)
    weights, transform = reference.transform(basis, values - mean)
    expected = mean + (weights + np.sqrt(7) * projection @ transform) @ basis
    assert_allclose(result["analysis/ensemble"][0], expected, atol=1e-9)


@pytest.mark.parametrize("members", [10, 60])
def test_the_finite_size_filter_minimises_the_primal_cost(members):
    from scipy.optimize import minimize

    keys = (f"method.members={members}", "method.rotate=false")
    forecast, values, result = one_analysis("enkf_n", *keys)
    mean = forecast.mean(axis=0)
    anomalies = forecast - mean

    def cost(w):
        miss = values - mean - w @ anomalies
        return miss @ miss + members * np.log(1 + 1 / members + w @ w)

    best = minimize(cost, np.zeros(members), tol=1e-8).x
    assert_allclose(result["analysis/mean"][0], mean + best @ anomalies, atol=1e-4)
    precision = members / (1 + 1 / members + best @ best)
    covariance = anomalies.T @ np.linalg.solve(
        precision * np.eye(members) + anomalies @ anomalies.T, anomalies
    )
    assert_allclose(np.cov(result["analysis/ensemble"][0].T), covariance, atol=1e-4)
    assert result["metrics/inflation"][0] ** 2 == pytest.approx((members - 1) / precision, rel=1e-4)


def test_the_finite_size_filter_does_not_blow_up_what_no_observation_informs():
    still = {"model": {"name": "linear", "matrix": np.eye(3), "noise_std": [1, 0, 0]}}
    result = daexp.run(still, "method=enkf_n", "obs.variables=[0]", "run.cycles=600")
    assert result["analysis/spread"][:, 1:].max() < 2


def test_the_finite_size_filter_needs_no_tuning():
    metrics = daexp.run("method=enkf_n", "run.cycles=3000", "output.every=1000").metrics
    assert 0.15 < metrics["rmse_analysis"] <= 0.24


def test_the_variance_limit_is_an_analysis_of_the_climates_mean(monkeypatch):
    from daexp.methods.simple.climate import Climate, FreeRun

    climate = Climate(np.full(40, 2.0), np.linspace(2, 4, 40), np.empty(0), None)
    monkeypatch.setattr(FreeRun, "climate", lambda *_, **__: climate)
    keys = ("obs.stride=4", "prior.std=3")
    plain, limited = (one_analysis(m, *keys)[2]["analysis/ensemble"][0] for m in ("etkf", "vlkf"))
    scaled = (np.eye(40) / climate.std)[np.arange(40) % 4 > 0]
    variances, directions = np.linalg.eigh(scaled @ np.cov(plain.T) @ scaled.T)
    wide = variances > 1
    assert 0 < wide.sum() < 30
    operator, errors = directions.T[wide] @ scaled, np.diag(1 / (1 - 1 / variances[wide]))
    mean, covariance, _ = reference.kalman(
        plain.mean(axis=0), np.cov(plain.T), operator, errors, operator @ climate.mean
    )
    assert_allclose(limited.mean(axis=0), mean, atol=1e-9)
    assert_allclose(np.cov(limited.T), covariance, atol=1e-9)
    assert np.linalg.eigvalsh(scaled @ covariance @ scaled.T).max() == pytest.approx(1)

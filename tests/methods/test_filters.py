import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import daexp

MATRIX = np.array([[0.9, 0.3, 0], [-0.3, 0.9, 0.1], [0, 0.2, 0.7]])
NOISE, MEAN, STD = np.array([[0.5, 0, 0.2], [1, -2, 3], [1, 2, 0.5]])
LINEAR = {
    "model": {"name": "linear", "matrix": MATRIX, "noise_std": NOISE},
    "prior": {"mean": MEAN, "std": STD},
    "obs": {"interval": 2, "variables": [0, 2], "std": [0.5, 2]},
    "run": {"cycles": 30, "burn_in": 4},
}


def test_kf_is_the_textbook_recursion():
    result = daexp.run(LINEAR, "method=kf")
    mean, covariance, likelihoods = MEAN, np.diag(STD**2), []
    for cycle, values in enumerate(result["observations/value"].reshape(-1, 2)):
        for _ in range(2):
            mean, covariance = MATRIX @ mean, MATRIX @ covariance @ MATRIX.T + np.diag(NOISE**2)
        assert_allclose(result["forecast/spread"][cycle] ** 2, covariance.diagonal())
        mean, covariance, likelihood = reference.kalman(
            mean, covariance, np.eye(3)[[0, 2]], np.diag([0.25, 4]), values
        )
        assert_allclose(result["analysis/mean"][cycle], mean)
        assert_allclose(result["analysis/spread"][cycle] ** 2, covariance.diagonal())
        likelihoods.append(likelihood)
    assert result.metrics["log_likelihood"] == pytest.approx(sum(likelihoods[4:]))


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("method", ["enkf", "etkf"])
def test_large_ensembles_tend_to_the_kalman_filter(method, rotate):
    exact = daexp.run(LINEAR, "method=kf")
    for members in (100, 10_000):
        keys = {"name": method, "members": members, "inflation": 1, "rotate": rotate}
        result = daexp.run(LINEAR, {"method": keys})
        for path in ("analysis/mean", "analysis/spread"):
            error = (result[path] - exact[path]) / exact["analysis/spread"]
            assert np.sqrt(np.mean(error**2)) < 3 / np.sqrt(members)


@pytest.mark.parametrize("method", ["enkf", "etkf"])
def test_inflation_scales_the_forecast_anomalies(method):
    plain, inflated = (
        daexp.run(f"method={method}", f"method.inflation={factor}", "run.cycles=1")
        for factor in (1, 1.5)
    )
    assert_allclose(inflated["forecast/mean"], plain["forecast/mean"])
    assert_allclose(inflated["forecast/spread"], 1.5 * plain["forecast/spread"])


def test_letkf_without_a_limit_is_the_etkf_on_a_changing_network():
    shared = ("obs=random", "run.cycles=10", "method.members=12", "method.inflation=1.05")
    local = daexp.run("method=letkf", "method.localization.radius=1e7", *shared)
    whole = daexp.run("method=etkf", *shared)
    for path in ("analysis/mean", "analysis/spread"):
        assert_allclose(local[path], whole[path], atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "bound"),
    [
        ("method=enkf", 0.23),
        ("method=etkf", 0.195),
        ("method=letkf", 0.23),
        ("method=letkf model.size=1000 method.members=20 method.inflation=1.03", 0.23),
    ],
)
def test_lorenz96_benchmarks(settings, bound):
    # A large ring averages over space, and so needs fewer cycles.
    cycles = 600 if "model.size" in settings else 3000
    metrics = daexp.run(*settings.split(), f"run.cycles={cycles}", "output.every=1000").metrics
    assert 0.15 < metrics["rmse_analysis"] <= bound
    assert metrics["rmse_analysis"] < metrics["rmse_forecast"]
    assert metrics["innovation_ratio"] == pytest.approx(1, abs=0.05)
    assert metrics["warnings"] == []

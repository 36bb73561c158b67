"""The extended and unscented filters, against the Kalman filter and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.methods.kalman.base import condition
from daexp.methods.kalman.transforms import linearized, unscented
from daexp.models.layout import Field, Layout
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Selection

MATRIX = np.array([[0.9, 0.3, 0], [-0.3, 0.9, 0.1], [0, 0, 0.95]])
BOTH = pytest.mark.parametrize("method", ["ekf", "ukf"])


def linear(method, noise, *keys):
    model = {"name": "linear", "matrix": MATRIX, "dt": 1, "noise_std": noise}
    obs = {"interval": 3, "variables": [0], "std": 0.5}
    fixed = {"model": model, "obs": obs, "prior": {"mean": 2, "std": 1}, "run": {"cycles": 20}}
    return daexp.run(fixed, f"method={method}", *keys)


@BOTH
@pytest.mark.parametrize("noise", [0, [0.3, 0, 0.1]])
def test_defaults_equal_the_kalman_filter_on_a_linear_model(method, noise):
    result, exact = linear(method, noise), linear("kf", noise)
    for path in ("forecast/mean", "forecast/spread", "analysis/mean", "analysis/spread"):
        assert_allclose(result[path], exact[path], rtol=1e-6, atol=1e-7)
    assert result.metrics["log_likelihood"] == pytest.approx(exact.metrics["log_likelihood"])


@BOTH
def test_noise_accumulates_over_steps_and_inflation_scales_the_spread(method):
    covariance = np.eye(3)
    for _ in range(3):
        covariance = MATRIX @ covariance @ MATRIX.T + 0.09 * np.eye(3)
    for inflation, factor in ((0, 1), (1.5, 1.5)):
        spread = linear(method, 0.3, f"method.inflation={inflation}")["forecast/spread"][0]
        assert_allclose(spread, factor * np.sqrt(covariance.diagonal()), rtol=1e-6)


@BOTH
def test_inflation_spares_a_variable_that_no_observation_reaches(method):
    keys = ("model.matrix=[[1,0],[0,1]]", "method.inflation=1.2", "run.cycles=100")
    assert linear(method, 0, *keys)["analysis/spread"][:, 1].max() < 2


def test_the_unscented_transform_is_exact_for_a_square():
    mean, root, rest = unscented(np.square, np.array([3.0]), np.array([[2.0]]))
    assert_allclose(mean, 3**2 + 2**2)
    assert_allclose(root.T @ root + rest.T @ rest, 4 * 3**2 * 2**2 + 2 * 2**4)


def test_the_unscented_transform_matches_its_weighted_sums():
    rng = np.random.default_rng(0)
    centre, root, alpha = rng.normal(size=4), rng.normal(size=(4, 4)), 0.6
    points = np.sin(np.vstack([centre, centre + 2 * alpha * root, centre - 2 * alpha * root]))
    weights = np.array([1 - 1 / alpha**2, *[1 / (8 * alpha**2)] * 8])
    mean = weights @ points
    weights[0] += 3 - alpha**2
    image = unscented(np.sin, centre, root, alpha)
    rows = np.vstack(image[1:])
    assert_allclose(image.mean, mean)
    assert_allclose(rows.T @ rows, (points - mean).T * weights @ (points - mean))


def test_a_nonlinear_operator_is_linearized_at_the_forecast():
    operator = Selection(Layout(Field("x", (2,))), np.array([0])).logarithm
    observations = Observations(0, np.array([1.0]), operator, GaussianErrors(np.array([0.1])))
    mean, root = np.array([2.0, 1e6]), np.array([[0.3, 1e5], [0, 2e5]])
    covariance, slope = root.T @ root, np.array([1 / 2, 0])
    gain = covariance @ slope / (slope @ covariance @ slope + 0.01)
    found, after, _ = condition(mean, root, observations, linearized)
    assert_allclose(found, mean + gain * (1 - np.log(2)), rtol=1e-6)
    assert_allclose(after.T @ after, covariance - np.outer(gain, slope @ covariance), rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "model", "bound"),
    [("ekf", "lorenz96", 0.25), ("ekf", "lorenz63", 1.0), ("ukf", "lorenz96", 0.22)],
)
def test_defaults_reach_the_published_scores(method, model, bound):
    metrics = daexp.run(f"method={method}", f"model={model}").metrics
    assert metrics["rmse_analysis"] < bound
    assert 0.8 < metrics["spread"] / metrics["rmse_analysis"] < 1.4


def test_filters_from_distant_priors_converge_to_each_other():
    low, high = (daexp.run("experiment=two_priors", f"prior.mean={mean}") for mean in (-20, 20))
    assert_allclose(low["truth/state"], high["truth/state"], rtol=0)
    gap = np.abs(low["forecast/mean"] - high["forecast/mean"]).max(axis=1)
    assert gap[0] > 20
    assert gap[-100:].max() < 1e-3

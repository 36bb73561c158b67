import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.config.request import Request
from daexp.config.settings import resolve


@pytest.fixture
def model():
    return resolve(Request({"model": "tracer"})).model


def test_the_mean_follows_its_closed_form_and_emissions_stay(model):
    start = model.true_start(None, None)
    c, emissions = model.alone.advance(start, 0, 10).reshape(2, -1)
    assert c.mean() == pytest.approx(1.503977 * (1 - np.exp(-1)), abs=1e-6)
    assert_allclose(emissions, start[50:], rtol=0)


def test_the_steady_state(model):
    c = model.alone.advance(model.true_start(None, None), 0, 200)[:50]
    assert c.argmax() == 13
    assert c.max() == pytest.approx(2.53442, abs=1e-5)
    assert c.min() == pytest.approx(0.655902, abs=1e-6)


def test_a_member_with_the_opposite_wind_is_the_mirror_image(model):
    fields = model.true_start(None, None).reshape(2, -1)
    states = np.array([fields.ravel(), fields[:, ::-1].ravel()])
    east, west = model.alone.advance(states, 0, 5, params={"wind": np.array([18.0, -18.0])})
    assert_allclose(east[:50], west[:50][::-1], atol=1e-14)


def test_the_prior_correlates_emissions_over_its_length(model):
    root = model.prior(np.zeros(100), np.ones(100)).root()
    covariance = root.T @ root
    assert_allclose(covariance[:50], np.eye(50, 100), atol=1e-14)
    assert_allclose(covariance[50, 50:60], np.exp(-((np.arange(10) / 2.5) ** 2) / 2), atol=1e-4)

"""The draws and the estimators of model error, on cases whose answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.methods.base import Problem
from daexp.methods.model_error.base import TrainingData
from daexp.methods.model_error.conditional import Conditional
from daexp.methods.model_error.laws import ErrorSample, GaussianLaw, NeighbourLaw, WhiteLaw
from daexp.methods.model_error.weak_constraint import WeakConstraint
from daexp.models.builtin.local_level import LocalLevel
from daexp.models.builtin.lorenz96 import Lorenz96
from daexp.models.interval_error import IntervalError
from daexp.models.layout import Field, Layout
from daexp.models.prior import Prior
from daexp.models.state_space import StateSpace
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Selection

MODEL = Lorenz96(size=6, dt=0.02, params={"F": 8.0})


def test_gaussian_draws_have_the_mean_and_covariance_of_the_increments():
    rows = np.random.default_rng(0).standard_normal((30, 3)) @ np.triu(np.ones((3, 3))) + 2
    law = GaussianLaw(rows)
    mean = law.errors(None, np.zeros(3), 1)
    root = law.errors(None, np.eye(3), 1) - mean
    assert_allclose(mean, rows.mean(axis=0))
    assert_allclose(root.T @ root, np.cov(rows.T))


@pytest.mark.parametrize(("value", "first"), [(-5, 0), (49.5, 45), (500, 90)])
def test_a_draw_is_uniform_among_the_neighbours_in_its_own_field(value, first):
    rng = np.random.default_rng(0)
    state = rng.permutation(100)[:, None] * np.ones(2)
    sample = ErrorSample(np.arange(100), state, state * [1, -1])
    law = NeighbourLaw(sample, Layout(Field("a"), Field("b")), 10)
    draws = law.errors(np.full((20_000, 2), value), rng.standard_normal((20_000, 2)), 1)
    for column in (draws[:, 0], -draws[:, 1]):
        found, counts = np.unique(column, return_counts=True)
        assert found.tolist() == list(range(first, first + 10))
        assert_allclose(counts, 2000, rtol=0.1)


@pytest.mark.parametrize("timescale", [None, 3.0])
def test_draws_add_up_once_an_interval_as_an_autoregression(timescale):
    error = IntervalError(timescale, WhiteLaw(np.array([2.0])), 1.0)
    model = StateSpace(LocalLevel(dt=0.1), error=error)
    ends = model.advance(np.zeros((40_000, 1)), 0, 5, np.random.default_rng(0))
    lags = abs(np.subtract.outer(range(5), range(5)))
    correlation = np.exp(-lags / timescale) if timescale else np.eye(5)
    assert ends.var() == pytest.approx(4 * correlation.sum(), rel=0.03)


def train(estimator, error_of, count=150, kept=slice(None)):
    """Return the sample from exact observations of every second variable, and the true states."""
    states = [MODEL.typical_state(np.random.default_rng(0))]
    for _ in range(count):
        states.append(MODEL.alone.advance(states[-1], 0, 0.02) + error_of(states[-1]))
    operator, errors = Selection(MODEL.layout, np.arange(0, 6, 2)), GaussianErrors(np.ones(3))
    batches = [
        Observations(0.02 * k, operator(states[k]), operator, errors)
        for k in np.arange(count + 1)[kept]
    ]
    problem = Problem(MODEL.alone, Prior(states[0] + 0.3, np.ones(6)), 0, 0.02)
    sample = estimator.train(TrainingData(problem, batches, None, None, lambda: None))
    return sample, np.array(states)[np.rint(sample.at / 0.02).astype(int) - 1]


def test_both_estimators_find_the_hidden_state_and_no_error_in_a_perfect_model():
    for estimator in (WeakConstraint(), Conditional()):
        sample, states = train(estimator, lambda state: 0)
        assert_allclose(sample.state, states, atol=1e-3)
        assert_allclose(sample.error, 0, atol=1e-4)


def test_only_the_conditional_estimator_finds_the_whole_of_a_bias_in_hidden_variables():
    assert_allclose(train(Conditional(), lambda state: 0.05)[0].error, 0.05, atol=1e-3)
    assert train(WeakConstraint(), lambda state: 0.05)[0].error[:, 1::2].mean() < 0.045


def test_gaps_short_and_long_give_no_errors_of_their_own():
    kept = np.setdiff1d(np.arange(251), [40, 41, 70, *range(100, 140)])
    sample, _ = train(Conditional(), lambda state: 0.05, 250, kept)
    ends = np.rint(sample.at / 0.02)
    assert np.isin(ends, kept).all() and np.isin(ends - 1, kept).all()
    assert ends.min() < 40 and ends.max() == 250
    assert_allclose(sample.error, 0.05, atol=5e-3)

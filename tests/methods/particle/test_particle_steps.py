"""Resampling, weights, transport and guided draws, each against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment
from scipy.stats import multivariate_normal

from daexp.methods.particle.etpf import transport
from daexp.methods.particle.kernels import guided_draws
from daexp.methods.particle.lnetf import match_moments
from daexp.methods.particle.resampling import resample
from daexp.methods.particle.weights import effective_size, normalise, tempered
from daexp.models.layout import Field, Layout
from daexp.observations.batch import Observations
from daexp.observations.error_laws import CorrelatedErrors, GaussianErrors
from daexp.observations.operators import Selection


@pytest.mark.parametrize("scheme", ["systematic", "stratified", "residual", "multinomial"])
def test_resampling_is_unbiased_and_as_even_as_its_scheme(scheme):
    rng, weights = np.random.default_rng(0), np.array([0, 0.07, 0.43, 0, 0.31, 0.19, 0])
    copies = np.array([np.bincount(resample(weights, scheme, rng), None, 7) for _ in range(4000)])
    due = 7 * weights
    assert (copies.sum(axis=1) == 7).all() and not copies[:, weights == 0].any()
    assert_allclose(copies.mean(axis=0), due, atol=0.07)
    if scheme == "multinomial":
        assert_allclose(copies.var(axis=0), due * (1 - weights), rtol=0.1)
    elif scheme == "residual":
        assert (copies >= np.floor(due)).all()
    else:
        assert (np.abs(copies - due) < (1 if scheme == "systematic" else 2)).all()


def test_weights_survive_logarithms_far_below_underflow():
    logs, total = normalise(-1e5 + np.log([1, 3]))
    assert_allclose(np.exp(logs), [0.25, 0.75])
    assert total == pytest.approx(-1e5 + np.log(4), abs=1e-9)


def test_only_sharp_weights_are_flattened():
    logs, _ = normalise(np.outer([-1e9, -0.01], np.arange(40)))
    weights = tempered(logs, 10)
    assert 10 <= effective_size(weights[0]) < 13
    assert_allclose(weights[1], np.exp(logs[1]))


@pytest.mark.parametrize("size", [1, 3])
def test_transport_of_whole_copies_is_the_best_assignment(size):
    rng = np.random.default_rng(1)
    ensemble = rng.standard_normal((20, size)) * 10.0 ** np.arange(size)
    copies = rng.multinomial(20, np.full(20, 0.05))
    pool = np.repeat(ensemble, copies, axis=0)
    cost = (((ensemble[:, None] - pool) / ensemble.std(axis=0)) ** 2).sum(axis=-1)
    best = pool[linear_sum_assignment(cost)[1]]
    assert_allclose(transport(ensemble, copies / 20), best, atol=1e-9)


def test_the_local_transform_has_the_weighted_moments_and_spares_even_weights():
    rng = np.random.default_rng(2)
    values, weights = rng.standard_normal(12), rng.dirichlet(np.full(12, 0.3))
    moved = match_moments(values, weights)
    assert moved.mean() == pytest.approx(weights @ values)
    assert moved.var() == pytest.approx(np.cov(values, aweights=weights, ddof=0))
    assert_allclose(match_moments(values, np.full(12, 1 / 12)), values)


@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize("root", [[0.5, 1, 2], [[1, 0.5, 0], [0, 1, -1]]])
def test_guided_draws_are_the_kalman_update_weighted_by_the_evidence(root, correlation):
    root, std, seen = np.array(root, float), np.array([0.7, 1.2]), np.array([2, 0])
    pattern = np.array([[1, correlation], [correlation, 1]])
    errors = CorrelatedErrors(std, pattern) if correlation else GaussianErrors(std)
    values, centre = np.array([1.0, -1.0]), np.array([0.3, 0.2, -0.4])
    observations = Observations(0, values, Selection(Layout(Field("x", (3,))), seen), errors)
    states, logs = guided_draws(
        np.tile(centre, (40_000, 1)), root, observations, np.random.default_rng(3)
    )
    kernel = np.diag(root**2) if root.ndim == 1 else root.T @ root
    total = kernel[np.ix_(seen, seen)] + pattern * np.outer(std, std)
    gain = kernel[:, seen] @ np.linalg.inv(total)
    assert_allclose(logs, multivariate_normal(centre[seen], total).logpdf(values))
    assert_allclose(states.mean(axis=0), centre + gain @ (values - centre[seen]), atol=0.02)
    assert_allclose(np.cov(states.T), kernel - gain @ kernel[seen], atol=0.03)

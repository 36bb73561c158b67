import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from daexp.numerics.rank_histogram import rank_histogram_update

RANKS = np.arange(1, 401) / 401


def test_a_flat_likelihood_moves_no_member():
    members = np.array([3, 0.5, 0, 0, 7, 1])
    assert_allclose(rank_histogram_update(members, np.zeros_like, 0, 7.1), members, atol=1e-12)


@pytest.mark.parametrize(
    ("prior", "log_likelihood", "posterior"),
    [
        (stats.norm(), stats.norm(1, 1).logpdf, stats.norm(0.5, 0.5**0.5)),
        (stats.gamma(2), lambda x: stats.poisson.logpmf(1, x), stats.gamma(3, scale=0.5)),
        (stats.beta(2, 2), lambda x: stats.bernoulli.logpmf(1, x), stats.beta(3, 2)),
    ],
)
def test_quantiles_go_to_those_of_the_conjugate_posterior(prior, log_likelihood, posterior):
    found = rank_histogram_update(prior.ppf(RANKS)[::-1], log_likelihood, *prior.support())
    # The outermost members depend on the shape that is assumed for the tails.
    assert_allclose(found[-2:0:-1], posterior.ppf(RANKS[1:-1]), atol=0.02 * posterior.std())


def test_the_tails_are_gaussian():
    members = np.array([-1.0, 0, 1])
    grid = np.linspace(-9, 9, 200_001)
    tails = stats.norm.pdf(np.abs(grid) - 1 + stats.norm.ppf(0.75))
    likelihood = stats.norm(5, 2)
    mass = np.cumsum(np.where(np.abs(grid) < 1, 0.25, tails) * likelihood.pdf(grid))
    wanted = np.interp([0.25, 0.5, 0.75], mass / mass[-1], grid)
    found = rank_histogram_update(members, likelihood.logpdf, -np.inf, np.inf)
    assert_allclose(found, wanted, atol=0.06)


@pytest.mark.parametrize("value", [-3, -1e6])
def test_an_observation_past_a_bound_leaves_distinct_members_inside_it(value):
    found = rank_histogram_update(np.linspace(0.1, 2, 10), stats.norm(value, 0.5).logpdf, 0, np.inf)
    assert found[0] > 0
    assert (np.diff(found) > 0).all()


def test_a_likelihood_narrower_than_the_gaps_is_resolved():
    sharp = stats.norm(0.3, 1e-3)
    found = rank_histogram_update(np.arange(-4.0, 5), sharp.logpdf, -np.inf, np.inf, sharp.args)
    assert_allclose(found, sharp.ppf(np.arange(1, 10) / 10), atol=2e-5)


@pytest.mark.parametrize("value", [-30, 1e4])
def test_a_far_observation_gives_the_kalman_update_of_the_tail(value):
    members, far = np.array([-1.0, 0, 1]), stats.norm(value, 1)
    tail_mean = np.sign(value) * (1 - stats.norm.ppf(0.75))
    wanted = stats.norm((tail_mean + value) / 2, 0.5**0.5).ppf([0.25, 0.5, 0.75])
    found = rank_histogram_update(members, far.logpdf, -np.inf, np.inf, far.args)
    assert_allclose(found, wanted, atol=0.01)


def test_a_heavy_tailed_law_ignores_a_wild_observation():
    members, wild = np.linspace(-1, 1, 9), stats.t(3, 1e12).logpdf
    found = rank_histogram_update(members, wild, -np.inf, np.inf, (1e12, 1))
    assert_allclose(found, members, atol=1e-3)

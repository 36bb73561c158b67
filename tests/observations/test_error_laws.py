import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import daexp
from daexp.observations import error_laws as laws

STD = np.array([0.5, 2.0, 1.0])
CORRELATION = np.array([[1, 0.6, 0.2], [0.6, 1, -0.3], [0.2, -0.3, 1]])
COVARIANCE = CORRELATION * np.outer(STD, STD)
EXACT = np.array([0.2, 0.5, 0.9])
CASES = {
    "gaussian": (laws.GaussianErrors(STD), stats.norm(EXACT, STD).logpdf),
    "student_t": (laws.StudentErrors(STD, 6), stats.t(6, EXACT, STD * np.sqrt(4 / 6)).logpdf),
    "poisson": (laws.PoissonCounts(STD * np.nan), stats.poisson(EXACT).logpmf),
    "bernoulli": (laws.BernoulliOutcomes(STD * np.nan), stats.bernoulli(EXACT).logpmf),
    "correlated": (
        laws.CorrelatedErrors(STD, CORRELATION),
        lambda y: stats.multivariate_normal(EXACT, COVARIANCE).logpdf(y)[:, None],
    ),
}
STILL = {"name": "linear", "matrix": np.eye(3), "noise_std": 0}


@pytest.mark.parametrize("name", CASES)
def test_draws_and_densities_agree_with_scipy(name):
    law, log_density = CASES[name]
    draws = law.draw(np.tile(EXACT, (50_000, 1)), np.random.default_rng(1))
    assert_allclose(draws.mean(axis=0), EXACT, atol=0.04)
    assert_allclose(draws.var(axis=0), law.variance(EXACT), rtol=0.05)
    assert_allclose(law.log_density(draws[:9], EXACT).sum(1), log_density(draws[:9]).sum(1))


def test_a_subset_of_correlated_errors_is_their_marginal():
    law, keep = CASES["correlated"][0], np.array([True, False, True])
    marginal = stats.multivariate_normal(EXACT[keep], COVARIANCE[keep][:, keep])
    assert law.subset(keep).log_density(STD[keep], EXACT[keep]).sum() == pytest.approx(
        marginal.logpdf(STD[keep])
    )


def test_kalman_filter_with_correlated_errors_is_the_dense_formula():
    obs = {"std": STD, "correlation": {"matrix": CORRELATION}}
    result = daexp.run({"model": STILL, "obs": obs}, "method=kf", "run.cycles=1", "prior.std=2")
    y, total = result["observations/value"], 4 * np.eye(3) + COVARIANCE
    assert_allclose(result["analysis/mean"][0], 4 * np.linalg.solve(total, y))
    assert result.metrics["log_likelihood"] == pytest.approx(
        stats.multivariate_normal(cov=total).logpdf(y)
    )


def test_twin_errors_correlate_by_distance_around_the_ring():
    result = daexp.run(
        "task=simulate", "model.size=10", "run.cycles=4000", "obs.correlation={length:2,share:0.8}"
    )
    errors = result["observations/value"].reshape(-1, 10) - result["truth/state"]
    gaps = np.minimum(np.arange(10), 10 - np.arange(10))
    assert_allclose(
        np.corrcoef(errors.T)[0], 0.8 * np.exp(-gaps / 2) + 0.2 * (gaps == 0), atol=0.05
    )


def test_lognormal_likelihood_is_the_density_of_the_values_as_observed():
    keys = ("prior.mean=[2,30,500]", "prior.std=0", "obs.distribution=lognormal", "obs.std=0.3")
    result = daexp.run({"model": STILL}, *keys, "run.cycles=300", "run.burn_in=0")
    values = result["observations/value"].reshape(-1, 3)
    assert np.log(values / [2, 30, 500]).std() == pytest.approx(0.3, rel=0.1)
    expected = stats.lognorm(0.3, scale=[2, 30, 500]).logpdf(values).sum()
    assert result.metrics["log_likelihood"] == pytest.approx(expected)


def test_a_free_run_scores_counts_by_their_own_law():
    keys = ("prior.mean=[2,30,500]", "prior.std=0", "obs.distribution=poisson", "method=free")
    result = daexp.run({"model": STILL}, *keys, "run.cycles=50", "run.burn_in=0")
    counts = result["observations/value"].reshape(-1, 3)
    assert result.metrics["log_likelihood"] == pytest.approx(
        stats.poisson([2, 30, 500]).logpmf(counts).sum()
    )
    assert_allclose(result["observations/std"][:3] ** 2, [2, 30, 500])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["obs.distribution=student_t"], "method=enkf needs gaussian or lognormal"),
        (["obs.distribution=gausian"], "Did you mean gaussian"),
        (["obs.dof=5"], "no effect with obs.distribution=gaussian"),
        (["obs.distribution=poisson", "method=free", "obs.std=2"], "obs.std has no effect"),
        (["obs.distribution=bernoulli", "method=free"], "from 0 to 1"),
        (["obs.distribution=lognormal"], "needs positive"),
        (["obs.distribution=lognormal", "model=linear", "method=kf"], "linear in the state"),
        (["obs.correlation.length=2", "method=letkf"], "cannot use obs.correlation"),
        (["obs.correlation.length=2", "model=lorenz63"], "no positions"),
        (["obs.correlation.matrix=[[1,1],[1,1]]", "model=linear"], "positive definite"),
        (["obs.correlation.matrix=[[1]]"], "40 by 40"),
    ],
)
def test_what_cannot_work_is_refused(cli, keys, words):
    assert words in cli(*keys, "run.cycles=3", status=2).err

"""The likelihood of many parameter vectors is that of an ordinary run at each."""

import numpy as np
import pytest
from fits import POSITIVE, decay, fit, likelihood, write
from numpy.testing import assert_allclose
from scipy import stats

import daexp
from daexp.errors import InputError
from daexp.tasks.fit.likelihoods.constant import ConstantLikelihood

VECTORS = np.array([[0.4, 0.3, 0.5], [0.9, 0.6, 0.8]])
LINEAR = {"x": "-a*x + y + 1", "y": "-0.3*y"}
CASES = {
    "linear": ("kf", {}),
    "burn-in": ("kf", {"run.burn_in": 7}),
    "wide prior": ("kf", {"prior.std": 1e5}),
    "start": ("kf", {"prior.mean": ["2*a", 1]}),
    "covariance": ("kf", {"prior.covariance": [[1, 0.5], [0.5, 1]], "prior.std": None}),
    "correlated errors": ("kf", {"obs.correlation.matrix": [[1, 0.6], [0.6, 1]]}),
    "time": ("kf", {"model.rates.y": "-0.3*y + sin(t)"}),
    "noise in time": ("kf", {"model.noise_std": "q*(1+0.1*t)"}),
    "errors in time": ("kf", {"obs.std": "s*(1+0.1*t)"}),
    "input": ("kf", {"model.rates.y": "-0.3*y + u", "model.params.u": 0, "obs.inputs.u": "u"}),
    "uncertain input": (
        "kf",
        {"model.rates.y": "u - y", "model.params.u": 0, "obs.inputs.u": {"column": "u", "std": 1}},
    ),
    "dose": ("kf", {"obs.doses.y": "u"}),
    "time mean": ("kf", {"obs.time_mean": ["x"]}),
    "nonlinear": ("ekf", {"model.rates.y": "-0.3*sin(y)"}),
    "lognormal": ("ekf", {"obs.distribution": "lognormal", "prior.std": 0.2}),
    "noise of the state": ("kf", {"model.noise_std": "q*sqrt(1+x*x)"}),
    "errors of the state": ("kf", {"obs.std": "s*sqrt(1+x*x)"}),
    "varying": (
        "ekf",
        {"model.rates.y": "-c*y", "estimate.c": {"mean": 1, "std": 0.2, "timescale": 5}},
    ),
}


@pytest.fixture
def keys(tmp_path):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(1, 3, (2, 16))
    x[[3, 9]], y[[9, 12]] = np.nan, np.nan
    times = np.cumsum(rng.choice([0.5, 1], 16))
    path = write(tmp_path / "data.csv", time=times, x=x, y=y, u=rng.random(16))
    return {
        "model": {"name": "equations", "rates": LINEAR, "dt": 0.5, "noise_std": "q"},
        "obs": {"name": "file", "path": path, "std": "s", "columns": {"x": "x", "y": "y"}},
        "prior": {"mean": 2, "std": 1},
        "run": {"start": 0},
    }


def estimate(names="aqs"):
    return {"estimate": {name: {"mean": 0.5, "bounds": POSITIVE} for name in names}}


@pytest.mark.parametrize("case", CASES)
def test_a_kalman_likelihood_is_that_of_the_filter(keys, case):
    method, changes = CASES[case]
    found = likelihood(keys, estimate(), changes)
    assert found.description.endswith(f"method={method}")
    plain = {"method": method} | ({"method.inflation": 1} if method == "ekf" else {})
    runs = [
        daexp.run(keys, changes, plain, {"model.params": dict(zip("aqs", v, strict=True))})
        for v in VECTORS
    ]
    assert_allclose(found(VECTORS), [run.metrics["log_likelihood"] for run in runs], rtol=1e-6)


def test_constant_matrices_take_the_short_loop(keys):
    assert isinstance(likelihood(keys, estimate()), ConstantLikelihood)


def test_particles_are_unbiased_in_the_likelihood(keys):
    exact = likelihood(keys, estimate(), {"run.cycles": 6})
    noisy = likelihood(keys, estimate(), {"run.cycles": 6, "method": "pf", "method.members": 50})
    assert noisy.is_noisy and not exact.is_noisy
    logs = noisy(np.tile(VECTORS, (1500, 1)), np.random.default_rng(0)).reshape(-1, 2)
    ratios = np.exp(logs - exact(VECTORS))
    errors = ratios.std(axis=0) / np.sqrt(len(ratios))
    assert (np.abs(ratios.mean(axis=0) - 1) < 4 * errors).all() and (errors < 0.1).all()


def test_without_noise_it_is_the_density_along_the_path(tmp_path):
    keys, values = decay(tmp_path)
    found = likelihood(keys, {"model.dt": 0.02, "obs.distribution": "student_t", "obs.dof": 5})
    vectors = np.array([[5, 0.3, 0.2], [4, 0.2, 1], [4, -0.2, 1]])
    expected = [
        stats.t.logpdf(values, 5, a * np.exp(-k * np.arange(1, 13)), s * np.sqrt(3 / 5)).sum()
        for a, k, s in vectors[:2]
    ]
    assert_allclose(found(vectors), [*expected, -np.inf], rtol=1e-7)


def test_a_vector_that_the_model_refuses_spoils_no_other(keys):
    found = likelihood(keys, estimate(), {"model.noise_std": "sqrt(q-0.35)"})
    logs = found(VECTORS)
    assert logs[0] == -np.inf and logs[1] == found(VECTORS[1:])[0] > -np.inf


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("method=etkf", "gives task=fit no likelihood"),
        ("method=enkf", "gives task=fit no likelihood"),
        ("method.members=50", "needs no filter"),
        ("method.members=50 prior.std=1", "not used by method=kf"),
        ("method=free prior.std=1", "only of a model with no noise"),
        ("method=kf model.rates.x=-k*x*x", "needs a linear model"),
        ("method=ekf method.inflation=1.1", "Remove method.inflation"),
        ("method=pf method.bandwidth=1", "Remove method.bandwidth"),
        ("obs.reject=3", "no effect with task=fit"),
        ("estimate.k.mean=-1", "starts at -1"),
        ("estimate.unused.mean=1", "used by neither"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, word, message):
    with pytest.raises(InputError, match=message):
        fit(decay(tmp_path)[0], *word.split())


def test_the_keys_of_a_method_go_to_the_one_that_is_picked():
    keys = {"model": "sir", "obs.distribution": "poisson", "estimate.beta.mean": 1}
    assert likelihood(keys).particles == 2000
    assert likelihood(keys, {"method.members": 30}).particles == 30


def test_the_method_of_a_preset_yields_unless_it_gives_a_likelihood():
    assert "needs no filter" in likelihood({"experiment": "theophylline"}).description
    assert likelihood({"experiment": "measles", "estimate.rho.mean": 0.1}).particles == 10_000

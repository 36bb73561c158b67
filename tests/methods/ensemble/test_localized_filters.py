import tracemalloc

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import daexp
from daexp.methods.base import Problem
from daexp.methods.ensemble.denkf import DEnKF
from daexp.methods.ensemble.eakf import EAKF
from daexp.methods.ensemble.enkf import EnKF
from daexp.methods.ensemble.letkf import LETKF
from daexp.methods.ensemble.rhf import RHF
from daexp.methods.localization import Localization
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.prior import Prior
from daexp.numerics.grid import RegularGrid
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors, PoissonCounts
from daexp.observations.operators import Selection

LOCALIZED = [
    *[(cls, kind) for cls in (EnKF, DEnKF) for kind in ("covariance", "observation", "regulated")],
    *[(LETKF, "observation"), (LETKF, "regulated"), (EAKF, "covariance"), (RHF, "covariance")],
]
LINEAR = {
    "model": {"name": "linear", "matrix": [[0.9, 0.3], [-0.3, 0.8]], "noise_std": 0.5},
    "prior": {"mean": 1, "std": 1},
    "obs": {"interval": 1, "std": [1, 2]},
    "run": {"cycles": 20},
}


class Still(Model):
    """As much of a model as one analysis needs."""

    def __init__(self, layout):
        super().__init__(dt=1)
        self.layout = layout

    def describe(self):
        return self.layout

    def typical_state(self, rng):
        return np.zeros(self.layout.size)

    def step(self, x, t, dt):
        return x


def ring_with_parameter(size):
    layout = Layout(Field("x", RegularGrid([size], 1, period=[size])), Field("bias"))
    layout.positions = np.append(np.arange(size), np.nan)[:, None]
    return layout


def analyse(method, layout, ensemble, values, errors):
    """Return the analysis after observing the first variables."""
    prior = Prior(np.zeros(layout.size), np.ones(layout.size))
    observations = Observations(0, values, Selection(layout, np.arange(len(values))), errors)
    method.check(Still(layout).alone)
    method.check_observations(observations)
    method.start(Problem(Still(layout).alone, prior, 0, 1), np.random.default_rng(1))
    method.ensemble = ensemble.copy()
    method.analyse(observations)
    return method.ensemble


def correlated_problem(members):
    rng = np.random.default_rng(0)
    ensemble = rng.standard_normal((members, 5)).cumsum(axis=1) + 3
    values, std = np.array([4.0, 3, 5]), np.array([1, 2, 1.5])
    forecast = np.cov(ensemble.T)
    exact = reference.kalman(ensemble.mean(0), forecast, np.eye(3, 5), np.diag(std**2), values)
    mean, covariance, _ = exact
    gain_times_operator = np.eye(5) - covariance @ np.linalg.inv(forecast)
    excess = gain_times_operator @ forecast @ gain_times_operator.T / 4
    return (ring_with_parameter(4), ensemble, values, GaussianErrors(std)), mean, covariance, excess


@pytest.mark.parametrize(
    ("cls", "keys"),
    [(EAKF, {}), (DEnKF, {}), (DEnKF, {"precision_penalty": 1e-4})]
    + [(c, {"localization": Localization(radius=1e7, kind=k)}) for c, k in LOCALIZED],
)
def test_without_a_limit_the_analysis_is_the_kalman_filters(cls, keys):
    # With so many members, the EnKF's sampling error is a sixth of the tolerance.
    members = {EnKF: 64_000, RHF: 4000}.get(cls, 12)
    tolerance = 0.06 if cls in (EnKF, RHF) else 0.01 if "precision_penalty" in keys else 1e-7
    problem, mean, covariance, excess = correlated_problem(members)
    found = analyse(cls(members=members, **keys), *problem)
    assert_allclose(found.mean(axis=0), mean, atol=tolerance)
    assert_allclose(np.cov(found.T), covariance + (cls is DEnKF) * excess, atol=tolerance)


@pytest.mark.parametrize("method", ["eakf", "rhf", "denkf"])
def test_large_ensembles_tend_to_the_kalman_filter(method):
    exact = daexp.run(LINEAR, "method=kf")
    result = daexp.run(LINEAR, {"method": {"name": method, "members": 5000, "inflation": 1}})
    for path in ("analysis/mean", "analysis/spread"):
        error = (result[path] - exact[path]) / exact["analysis/spread"]
        assert np.sqrt(np.mean(error**2)) < 3 / np.sqrt(5000)


@pytest.mark.parametrize(("cls", "kind"), LOCALIZED)
def test_a_global_variable_learns_and_keeps_its_spread(cls, kind):
    rng = np.random.default_rng(0)
    ensemble = rng.standard_normal((20, 401))
    ensemble[:, -1] = np.linspace(-1.6, 1.6, 20)
    ensemble[:, :-1] += 0.5 * ensemble[:, -1:]
    problem = ring_with_parameter(400), ensemble, 1 + rng.normal(0, 1.4, 400)
    method = cls(members=20, localization=Localization(radius=6, kind=kind))
    bias = analyse(method, *problem, GaussianErrors(np.ones(400)))[:, -1]
    assert 0.3 < bias.mean() < 2  # The truth is 2.
    assert 0.5 < bias.std() / ensemble[:, -1].std() < 0.95


@pytest.mark.parametrize(("cls", "kind"), LOCALIZED)
def test_a_wild_member_or_observation_gives_no_nan(cls, kind):
    (layout, ensemble, values, errors), *_ = correlated_problem(10)
    ensemble[0] *= 1e9
    values[1] = -1e12
    method = cls(members=10, localization=Localization(radius=2, kind=kind))
    assert np.isfinite(analyse(method, layout, ensemble, values, errors)).all()


@pytest.mark.parametrize("cls", [DEnKF, EAKF])
def test_a_large_state_needs_no_square_matrix(cls):
    size = 5000
    ensemble = np.random.default_rng(0).standard_normal((5, size + 1))
    problem = ring_with_parameter(size), ensemble, np.zeros(size), GaussianErrors(np.ones(size))
    tracemalloc.start()
    analyse(cls(members=5, localization=Localization(radius=4)), *problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size**2 / 4


def test_rhf_keeps_bounds_and_finds_the_posterior_of_counts():
    rate = np.random.default_rng(0).gamma(2, size=4000)
    layout = Layout(Field("rate", lower=0), Field("share", lower=0, upper=1))
    ensemble = np.column_stack([rate, np.exp(-rate)])
    found = analyse(RHF(members=4000), layout, ensemble, np.zeros(1), PoissonCounts(np.ones(1)))
    assert found.min() >= 0 and found[:, 0].min() > 0 and found[:, 1].max() <= 1
    # Gamma(2, 1) and a count of 0 give Gamma(2, 1/2).
    assert (found[:, 0].mean(), found[:, 0].var()) == pytest.approx((1, 0.5), rel=0.05)


@pytest.mark.parametrize(
    ("keys", "bound"),
    [
        ("method=denkf method.localization.radius=14", 0.26),
        ("method=enkf method.localization.radius=10 method.localization.kind=regulated", 0.35),
        ("method=letkf method.localization.taper=boxcar method.localization.radius=5", 0.3),
        ("method=denkf method.precision_penalty=0.2 method.inflation=1.05", 0.5),
        ("method=rhf method.localization.radius=10 obs.distribution=student_t", 0.4),
    ],
)
def test_ten_members_track_lorenz96(keys, bound):
    metrics = daexp.run(*keys.split(), "method.members=10", "run.cycles=200").metrics
    assert metrics["rmse_analysis"] < bound


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ("method=etkf @.radius=4", "letkf"),
        ("method=letkf @.kind=covariance", "observation or regulated"),
        ("method=eakf @.radius=4 @.kind=regulated", "Use covariance"),
        ("method=enkf @.radius=4 @.taper=boxcar", "gaspari_cohn"),
        ("method=enkf @.taper=spherical", "radius is needed"),
        ("method=enkf @.radius=4 method.precision_penalty=0.1", "not both"),
        ("method=denkf @.radius=4 model=lorenz63", "no positions"),
        ("method=denkf @.radius=4 obs.correlation.length=2", "obs.correlation"),
        ("method=rhf obs.correlation.length=2", "method=eakf"),
        ("method=enkf method.precision_penalty=0.1 model.size=1e6", "localization.radius"),
    ],
)
def test_what_cannot_work_is_refused(keys, cure):
    with pytest.raises(daexp.InputError, match=cure):
        daexp.run(*keys.replace("@", "method.localization").split(), "run.cycles=2")

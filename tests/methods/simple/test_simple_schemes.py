"""Climatology, optimal interpolation, Cressman's scheme and nudging."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.methods.base import Problem
from daexp.methods.simple.climate import FreeRun
from daexp.methods.simple.climatology import Climatology
from daexp.methods.simple.nudging import Nudging
from daexp.methods.simple.spreading import by_distance, onto_observed
from daexp.models.builtin.linear import Linear
from daexp.models.layout import Field, Layout
from daexp.models.prior import Prior
from daexp.numerics.grid import RegularGrid
from daexp.observations.operators import Selection
from daexp.observations.spatial import at_sites


def test_the_climate_of_a_linear_model_is_its_stationary_law():
    from scipy.linalg import solve_discrete_lyapunov

    matrix = [[0.5, 0.4], [0.0, 0.7]]
    prior = Prior(np.full(2, 50.0), np.ones(2))
    problem = Problem(Linear(matrix=matrix, dt=1, noise_std=1).alone, prior, 0, 2)
    climate = FreeRun(members=200).climate(problem, np.random.default_rng(0), covariance=True)
    exact = solve_discrete_lyapunov(np.array(matrix), np.eye(2))
    assert_allclose(climate.root.T @ climate.root, exact, rtol=0.05)
    assert_allclose(climate.std**2, exact.diagonal(), rtol=0.05)
    assert_allclose(climate.mean, 0, atol=0.05)


def test_a_climate_that_blows_up_says_so():
    metrics = daexp.run("model=linear", "model.matrix=[[9]]", "method=oi", "run.cycles=3").metrics
    assert metrics["status"] == "diverged"
    assert "method.climate.duration" in metrics["error"]


@pytest.mark.parametrize(("method", "score"), [("oi", 0.95), ("climatology", 3.6)])
def test_published_scores_on_lorenz96(method, score):
    metrics = daexp.run(f"method={method}").metrics
    assert metrics["rmse_analysis"] == pytest.approx(score, rel=0.04)
    assert metrics["spread"] == pytest.approx(score, rel=0.04)


def test_cressman_passes_match_the_dense_formula_and_keep_to_their_field():
    layout = Layout(*(Field(name, RegularGrid([9], 1, period=[9])) for name in "ab"))
    sites, innovation = np.array([0, 2, 7]), np.array([1.0, -2.0, 0.5])
    gaps = np.abs(np.arange(9)[:, None] - sites)
    squared, expected = np.minimum(gaps, 9 - gaps) ** 2, np.zeros(9)
    for radius in (4, 2.5):
        weights = np.maximum((radius**2 - squared) / (radius**2 + squared), 0)
        expected += weights @ (innovation - expected[sites]) / (weights.sum(axis=1) + 0.3)
    increment = by_distance(layout, Selection(layout, sites + 9), [4, 2.5], 0.3)(innovation)
    assert_allclose(increment, np.r_[np.zeros(9), expected])


def test_nudging_between_grid_points_makes_the_least_change_that_fits():
    layout = Layout(Field("x", RegularGrid([8], 1, period=[8])))
    operator = at_sites(layout, layout.fields[0], np.array([[0.5], [4.5]]), None, "obs.points")
    innovation = np.array([1.0, -3.0])
    least = np.linalg.pinv(operator(np.eye(8)).T) @ innovation
    assert_allclose(onto_observed(layout, operator)(innovation), least, atol=1e-12)


def test_a_fixed_gain_moves_observed_variables_only():
    result = daexp.run("method=nudging", "method.gain=0.3", "obs.stride=2", "run.cycles=5")
    increment = result["analysis/mean"] - result["forecast/mean"]
    assert_allclose(increment[:, ::2].ravel(), 0.3 * result["observations/innovation"])
    assert not increment[:, 1::2].any()


def test_continuous_nudging_solves_the_relaxation_equation_across_a_gap(tmp_path):
    (tmp_path / "ramp.csv").write_text("t,x0\n0,0\n1,1\n2,\n3,3\n")
    result = daexp.run(
        {
            "model": {"name": "linear", "matrix": [[1]], "dt": 0.001, "noise_std": 0},
            "method": {"name": "nudging", "mode": "continuous", "rate": 2},
            "obs": {"name": "file", "path": tmp_path / "ramp.csv", "std": 1},
            "prior": {"mean": 0, "std": 1},
        }
    )
    time = np.array([0, 1, 3])  # x' = 2 (t − x)
    exact = time - (1 - np.exp(-2 * time)) / 2
    assert_allclose(result["analysis/mean"][time, 0], exact, atol=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        "method=nudging",
        "method=nudging method.gain=0.9 obs.std=0.1 prior.std=5",
        "method=nudging method.mode=continuous model.dt=0.0125",
        "method=cressman method.radius=[3,1]",
    ],
)
def test_the_spread_matches_the_error_where_all_is_observed(keys):
    metrics = daexp.run(*keys.split(), "run.cycles=300").metrics
    assert metrics["spread"] == pytest.approx(metrics["rmse_analysis"], rel=0.1)


def test_the_textbook_gain_beats_the_free_run():
    nudged, free = (
        daexp.run("experiment=lorenz63_fixed_gain", f"method={method}").metrics["rmse_analysis"]
        for method in ("nudging", "free")
    )
    assert nudged < 0.6 * free


def test_nudging_brings_unobserved_variables_into_step():
    result = daexp.run("experiment=lorenz96_nudging", "run.cycles=600")
    error = (result["analysis/mean"] - result["truth/state"])[200:, [3, 6, 9, 13, 16, 19]]
    assert np.sqrt(np.mean(error**2)) < 1  # The climate's is 3.6.


@pytest.mark.parametrize("method", ["nudging", "cressman"])
def test_memory_grows_only_in_step_with_the_state(method):
    tracemalloc.start()
    keys = ("model.size=20000", "prior.mean=2", "obs.stride=2", "run.cycles=2")
    status = daexp.run(f"method={method}", *keys).metrics["status"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == "ok"
    assert peak < 100e6  # One n × p matrix takes 1600 MB.


@pytest.mark.parametrize("method", ["climatology", "nudging"])
@pytest.mark.parametrize("interval", [0, 0.5])
def test_a_model_need_have_no_time_step(method, interval):
    class Stepless(Linear):
        """As an external program is by default."""

        def steps(self, start, end):
            return iter([(start, end - start)])

        def step(self, x, t, dt):
            return x

    model = Stepless(dt=None, matrix=[[1]])
    scheme = Climatology() if method == "climatology" else Nudging()
    scheme.start(
        Problem(model.alone, Prior(np.ones(1), np.zeros(1)), 0, interval), np.random.default_rng(0)
    )
    assert_allclose(scheme.predict(0).mean, 1)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ("method=cressman model=lorenz63", "method=nudging"),
        ("method=nudging obs.distribution=lognormal", "method=ekf"),
        ("method=nudging method.rate=2", "method.mode"),
        ("method=oi model.size=1e6", "method=nudging"),
        ("method=kf", "method=ukf"),
    ],
)
def test_what_cannot_work_is_refused_with_a_cure(keys, cure):
    with pytest.raises(daexp.InputError, match=cure):
        daexp.run(*keys.split())

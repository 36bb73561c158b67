import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, minimize

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.methods.base import Problem
from daexp.models.state_space import StateSpace
from daexp.numerics.constraints import constrain, project
from daexp.numerics.tapers import gaspari_cohn
from daexp.tasks.setup.experiment import Experiment

COARSE_CONE = ("experiment=cone_qpens", "model.size=30", "model.dt=0.32", "obs.stride=2")


def solved_by_scipy(centre, precision, weights, total, lower, upper):
    found = minimize(
        lambda x: ((x - centre) @ precision @ (x - centre) / 2, precision @ (x - centre)),
        np.clip(centre, lower, upper),
        jac=True,
        method="SLSQP",
        bounds=Bounds(lower, upper),
        constraints=[LinearConstraint(weights, total, total)] if len(weights) else [],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return found.x


@pytest.mark.parametrize("invariants", [0, 1, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_allowed_state_is_scipy_s(invariants, seed):
    rng = np.random.default_rng(seed)
    root, weights = rng.normal(size=(5, 12)), rng.uniform(size=(invariants, 12))
    covariance = root.T @ root + 0.1 * np.eye(12)
    lower, upper = np.r_[np.zeros(10), -np.inf, -np.inf], np.r_[np.inf, np.ones(11)]
    states, totals = rng.normal(0.3, 1.5, (3, 12)), rng.uniform(size=(3, 12)) @ weights.T
    found = constrain(states, covariance.copy(), weights, totals, lower, upper)
    assert ((lower <= found) & (found <= upper)).all()
    assert_allclose(found @ weights.T, totals, rtol=1e-13)
    for state, total, ours in zip(states, totals, found, strict=True):
        expected = solved_by_scipy(state, np.linalg.inv(covariance), weights, total, lower, upper)
        assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("radius", [None, 5])
def test_an_analysis_is_the_enkf_s_constrained_under_the_dense_kalman_covariance(radius):
    def analysis(name, **keys):
        request = Request({"method": name})
        keys |= {"members": 6, "inflation": 1} | (
            {"localization": {"radius": radius}} if radius else {}
        )
        request.give((), {"model": {"size": 12}, "obs": {"stride": 2}, "method": keys})
        experiment = Experiment(resolve(request))
        method, model = experiment.settings.method, experiment.model
        prior = model.prior(np.ones(12), np.ones(12))
        method.start(Problem(StateSpace(model), prior, 0, 1), np.random.default_rng(0))
        before = method.ensemble
        return before, method.analyse(experiment.sample_observations()).analysis.members

    before, ours = analysis("qpens", conserve=["x"], lower=0, ridge=0.05)
    _, free = analysis("enkf")
    apart = np.abs((np.arange(12) - np.arange(12)[:, None] + 6) % 12 - 6)
    forecast = np.cov(before.T) * (gaspari_cohn(apart / radius) if radius else 1)
    gain = forecast[:, ::2] @ np.linalg.inv(forecast[::2, ::2] + np.eye(6))
    covariance = forecast - gain @ forecast[::2] + 0.05 * np.diag(forecast).mean() * np.eye(12)
    assert free.min() < 0
    for first, centre, member in zip(before, free, ours, strict=True):
        limits = (np.ones((1, 12)), first.sum(), 0, np.inf)
        expected = solved_by_scipy(centre, np.linalg.inv(covariance), *limits)
        assert_allclose(member, expected, atol=1e-5)


@pytest.mark.parametrize("keys", [[], ["method.inflation=1.2", "method.relax_to_spread=0.5"]])
def test_the_cone_keeps_its_mass_and_sign(keys):
    result = daexp.run(*COARSE_CONE, "output.ensemble=true", *keys)
    members = result["analysis/ensemble"]
    assert members.min() == result.metrics["method"]["member_minimum"] == 0
    assert_allclose(members.sum(axis=2), result["truth/state"][0].sum(), rtol=1e-12)
    assert result["metrics/mass_drift"].max() < 1e-12


def test_the_letkf_keeps_neither_and_its_figures_and_pictures_say_so(cli, tmp_path):
    keys = ("method=letkf", "output.ensemble=true")
    result = daexp.run(*COARSE_CONE, *keys, folder=tmp_path / "run")
    members, mass = result["analysis/ensemble"], result["truth/state"][0].sum()
    drift = np.abs(members.sum(axis=2) / mass - 1).max(axis=1)
    assert_allclose(result["metrics/mass_drift"], drift)
    assert_array_equal(result["metrics/member_minimum"], members.min(axis=(1, 2)))
    assert members.min() < -5 and drift.max() > 0.005
    cli("plot", str(tmp_path / "run"))
    assert {"balance", "negative_c"} <= {path.stem for path in (tmp_path / "run/plots").iterdir()}


def test_chosen_weights_and_bounds_hold_while_a_parameter_is_estimated():
    method = {"name": "qpens", "conserve": [{"S": 1, "I": 1, "R": 1}], "upper": {"I": 200}}
    keys = ("model=sir", "run.cycles=100", "output.ensemble=true", "+estimate.beta.std=0.2")
    keys += ("obs.interval=0.075", "method.inflation=1.06")
    members = daexp.run(*keys, {"method": method})["analysis/ensemble"]
    assert np.ptp(members.sum(axis=2), axis=0).max() < 1e-9
    assert (members.min(), members[..., 1].max()) == (0, 200)


def test_with_nothing_to_keep_it_is_the_enkf():
    ours, plain = (daexp.run(f"method={name}", "run.cycles=10") for name in ("qpens", "enkf"))
    assert_array_equal(ours["analysis/mean"], plain["analysis/mean"])


def test_bounds_that_cannot_hold_the_mass_end_the_run_with_the_cause():
    keys = ("model.size=8", "method.conserve=[x]", "method.lower=50", "run.cycles=2")
    metrics = daexp.run("method=qpens", *keys).metrics
    assert metrics["status"] == "diverged"
    assert "method.lower" in metrics["error"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["method.conserve=[y]"], "method.conserve names y"),
        (["method.conserve=[x,x]"], "follows from others"),
        (["method.lower=2", "method.upper=1"], "lower bound above"),
        (["method.rotate=true"], "method.rotate"),
        (["method.lower=0", "model.size=1e6"], "method=letkf"),
    ],
)
def test_bad_constraints_are_refused(keys, cause):
    with pytest.raises(daexp.InputError, match=cause):
        daexp.run("method=qpens", *keys)


@pytest.mark.parametrize("invariants", [0, 1, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_projection_without_a_covariance_is_scipy_s(invariants, seed):
    rng = np.random.default_rng(seed)
    variances, weights = rng.uniform(0.1, 3, 12), rng.uniform(size=(invariants, 12))
    lower, upper = np.r_[np.zeros(10), -np.inf, -np.inf], np.r_[np.inf, np.ones(11)]
    states, totals = rng.normal(0.3, 1.5, (3, 12)), rng.uniform(size=(3, 12)) @ weights.T
    found = project(states, variances, weights, totals, lower, upper)
    for state, total, ours in zip(states, totals, found, strict=True):
        expected = solved_by_scipy(state, np.diag(1 / variances), weights, total, lower, upper)
        assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        *([f"method={name}"] for name in ("letkf", "enkf", "denkf", "eakf", "rhf", "enkf_n")),
        ["method=etkf", "method.rotate=true", "method.smooth=true"],
    ],
    ids=" ".join,
)
def test_any_ensemble_filter_keeps_a_sum_and_a_bound(keys):
    constraints = ("method.conserve=[c]", "method.lower=0", "output.ensemble=true", "run.cycles=2")
    result = daexp.run(*COARSE_CONE, *keys, *constraints)
    members = result["analysis/ensemble"]
    assert members.min() == 0
    assert_allclose(members.sum(axis=2), result["truth/state"][0].sum(), rtol=1e-12)


CHAIN = {
    "model": {"name": "equations", "rates": {"a": "-a", "b": "a"}, "dt": 0.1},
    "prior": {"mean": [9, 1]},
    "output": {"ensemble": True},
}


@pytest.mark.parametrize("method", ["etkf", "qpens"])
def test_a_time_whose_values_are_all_rejected_keeps_the_sums_and_bounds(method):
    keys = (f"method={method}", "method.conserve=[{a:1,b:1}]", "method.lower=0", "obs.reject=3")
    table = {"t": [0, 3, 4], "b": [1, 90, 9.8]}
    result = daexp.run(
        CHAIN, *keys, "prior.std=0.3", "method.additive_inflation=2", observations=table
    )
    members = result["analysis/ensemble"]
    assert members[1].min() == 0 and np.ptp(members.sum(axis=2), axis=0).max() < 1e-10


def test_a_run_says_what_the_sums_keep_it_from_learning():
    def metrics(*keys):
        return daexp.run(CHAIN, "method=etkf", *keys, observations={"t": [0], "b": [1]}).metrics

    assert (
        "no analysis has changed a, b"
        in metrics("method.conserve=[a,b]", "prior.std=1")["warnings"][0]
    )
    total = "method.conserve=[{a:1,b:1}]"
    assert "cannot correct" in str(metrics(total, "prior.std=1")["notes"])
    assert "cannot correct" not in str(metrics(total, "prior.covariance=[[1,-1],[-1,1]]")["notes"])

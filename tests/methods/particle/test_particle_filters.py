"""The particle filters against exact filters, and their collapse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import daexp

LOCAL = {"name": "lnetf", "inflation": 1, "localization": {"radius": 1e6}}
METHODS = {
    "pf": {"name": "pf"},
    "optimal": {"name": "pf", "proposal": "optimal"},
    "gmf": {"name": "gmf"},
    "etpf": {"name": "etpf"},
    "lnetf": LOCAL,
}


@pytest.fixture
def decaying(tmp_path):
    """Variables with positions that each keep 0.8 of their distance from `level` in a step."""

    def model(size, noise, level=0.0):
        path = tmp_path / "decay.py"
        path.write_text(f"def step(x, t, dt):\n    return {level} + 0.8**dt * (x - {level})\n")
        return {"name": "python", "path": path, "size": size, "dt": 1, "noise_std": noise} | {
            "spacing": 1
        }

    return model


def assert_close(result, mean, spread, log_likelihood, tolerance):
    assert np.sqrt((((result["analysis/mean"] - mean) / spread) ** 2).mean()) < tolerance
    assert np.sqrt(((result["analysis/spread"] / spread - 1) ** 2).mean()) < tolerance
    assert result.metrics["log_likelihood"] == pytest.approx(log_likelihood, abs=8 * tolerance)
    assert result.metrics["warnings"] == []


@pytest.mark.parametrize("name", METHODS)
def test_many_members_give_the_kalman_filter(name, decaying):
    # Transport in more than one dimension is too dear for many members.
    members, tolerance = (120, 0.25) if name == "etpf" else (20_000, 0.04)
    model = {"name": "linear", "dt": 1} if name != "lnetf" else decaying(2, 0.5)
    setup = {"obs": {"interval": 2, "std": 1, "variables": [0]}, "prior": {"mean": 0, "std": 1}}
    setup["run"] = {"cycles": 15, "burn_in": 0}
    linear = model if name != "lnetf" else {"name": "linear", "matrix": 0.8, "size": 2}
    exact = daexp.run(setup, {"model": linear}, "method=kf")
    result = daexp.run(setup, {"model": model, "method": METHODS[name] | {"members": members}})
    assert_allclose(result["observations/value"], exact["observations/value"])
    moments = exact["analysis/mean"], exact["analysis/spread"]
    assert_close(result, *moments, exact.metrics["log_likelihood"], tolerance)


LAWS = {
    "gaussian": ({"std": 1}, "x0", lambda y, x: stats.norm.pdf(y, x)),
    "poisson": ({}, "exp(x0)", lambda y, x: stats.poisson.pmf(y, np.exp(x))),
    "bernoulli": (
        {},
        "1/(1+exp(-2*x0))",
        lambda y, x: stats.bernoulli.pmf(y, stats.logistic.cdf(2 * x)),
    ),
    "student_t": ({"std": 1, "dof": 4}, "x0", lambda y, x: stats.t.pdf(y, 4, x, 0.5**0.5)),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", METHODS)
def test_many_members_give_the_exact_filter_on_a_grid(name, law, decaying):
    keys, quantity, density = LAWS[law]
    obs = {"interval": 1, "distribution": law, **keys}
    result = daexp.run(
        {"model": decaying(1, 0.5), "method": METHODS[name] | {"members": 20_000}},
        {"obs": obs | ({} if quantity == "x0" else {"expressions": {"y": quantity}})},
        {"prior": {"mean": 0, "std": 1}, "run": {"cycles": 15, "burn_in": 0}},
    )
    grid = np.linspace(-7, 7, 401)
    step = stats.norm.pdf(grid[:, None], 0.8 * grid, 0.5) * (grid[1] - grid[0])
    belief, moments, log_likelihood = stats.norm.pdf(grid) * (grid[1] - grid[0]), [], 0
    for value in result["observations/value"]:
        belief = density(value, grid) * (step @ belief)
        log_likelihood += np.log(belief.sum())
        belief /= belief.sum()
        moments.append([belief @ grid, np.sqrt(belief @ grid**2 - (belief @ grid) ** 2)])
    # The local filter keeps two moments only, and so is exact for Gaussians alone.
    tolerance = 0.08 if name == "lnetf" and law != "gaussian" else 0.04
    assert_close(result, *np.hsplit(np.array(moments), 2), log_likelihood, tolerance)


@pytest.mark.parametrize("name", METHODS)
def test_a_wild_observation_gives_no_nan(name, decaying, tmp_path):
    (tmp_path / "data.csv").write_text("t,x0,x1\n0,0,0\n1,1e12,0\n2,0,1\n3,1,0\n")
    result = daexp.run(
        {"model": decaying(2, 0.5), "method": METHODS[name], "prior": {"mean": 0, "std": 1}},
        {"obs": {"name": "file", "path": tmp_path / "data.csv", "std": 1}},
    )
    assert result.metrics["status"] == "ok"
    assert np.isfinite(result["analysis/spread"]).all()
    assert result["metrics/effective_size"][1] == pytest.approx(1)


@pytest.mark.parametrize(("proposal", "variance"), [("standard", 2.5), ("optimal", 0.5)])
def test_collapse_follows_its_formula_and_is_reported(proposal, variance):
    keys = ("model.size=2000", f"method.proposal={proposal}")
    metrics = daexp.run("experiment=pf_collapse", *keys).metrics
    assert metrics["method"]["log_weight_variance"] / 2000 == pytest.approx(variance, rel=0.15)
    (warning,) = [text for text in metrics["warnings"] if "collapsed" in text]
    assert "lnetf" in warning and ("proposal=optimal" in warning) == (proposal == "standard")


def test_the_optimal_proposal_is_refused_without_model_noise():
    with pytest.raises(daexp.InputError, match=r"model\.noise_std"):
        daexp.run("model=lorenz63", "method=pf", "method.proposal=optimal")


def test_local_inflation_leaves_alone_what_no_observation_reaches(decaying):
    method = {"name": "lnetf", "inflation": 1.5, "localization": {"radius": 2}}
    result = daexp.run(
        {"model": decaying(6, 0.0), "method": method, "prior": {"mean": 0, "std": 1}},
        {"obs": {"interval": 1, "std": 1, "variables": [0]}, "run": {"cycles": 5}},
    )
    assert_allclose(result["analysis/spread"][:, 2:], result["forecast/spread"][:, 2:])


def test_particles_that_start_far_from_the_truth_find_it(tmp_path):
    truth = daexp.run("model=lorenz63", "method=free", "method.members=2", "run.cycles=60")
    rows = np.column_stack([truth["time"], truth["observations/value"].reshape(-1, 3)])
    np.savetxt(tmp_path / "data.csv", rows, delimiter=",", header="t,x,y,z", comments="")
    result = daexp.run(
        {"model": "lorenz63", "method": "pf", "prior": {"mean": [1, 1, 45], "std": 0.01}},
        {"obs": {"name": "file", "path": tmp_path / "data.csv", "std": 2**0.5}},
    )
    assert np.abs(result["analysis/mean"] - truth["truth/state"])[-20:].mean() < 0.7

"""Compartments against the laws that they define."""

from pathlib import Path

import numpy as np
import pytest
from benchmarks.particles import bare_filter, made_up_reports, preset
from numpy.testing import assert_allclose
from scipy import stats

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve

DEATH = {"death": {"from": "A", "rate": 0.3}}
RIVALS = {
    "birth": {"to": "A", "rate": 8},
    "move": {"from": "A", "to": "B", "rate": "B/10"},
    "loss": {"from": "A", "rate": 0.5},
    "back": {"from": "B", "to": "A", "rate": 0.2},
}


def compartments(transitions, **keys):
    request = Request({"model": "compartments"})
    request.give(("model",), {"transitions": transitions, "dt": 1, **keys}, Path.cwd())
    return resolve(request).model


def test_a_step_s_draws_mean_and_matched_noise_are_the_multinomial_s():
    model, start = compartments(RIVALS), np.array([40.0, 10, 0, 0, 0, 0])
    assert model.layout.names == ["A", "B", "birth", "move", "loss", "back"]
    exits, back = (1 - np.exp(-1.5)) * np.array([2 / 3, 1 / 3]), 1 - np.exp(-0.2)
    of_flows = np.diag([8, *(40 * exits), 10 * back * (1 - back)])
    of_flows[1:3, 1:3] -= 40 * np.outer(exits, exits)
    effects = np.hstack([[[1, 0], [-1, 1], [-1, 0], [1, -1]], np.eye(4)])
    mean, covariance = (
        start + [8, *(40 * exits), 10 * back] @ effects,
        effects.T @ of_flows @ effects,
    )
    root = model.alone.noise_root(start, 0, 1)
    assert_allclose(root.T @ root, covariance, atol=1e-12)
    assert_allclose(model.alone.advance(start, 0, 1), mean)
    draws = model.alone.advance(np.tile(start, (100_000, 1)), 0, 1, np.random.default_rng(0))
    assert (draws == draws.round()).all() and draws.min() >= 0
    assert_allclose(draws.mean(axis=0), mean, atol=0.05)
    assert_allclose(np.cov(draws.T), covariance, atol=0.25)


def test_fractions_are_rounded_without_bias_and_keep_the_total():
    model = compartments({"move": {"from": "A", "to": "B", "rate": 0}})
    draws = model.alone.advance(np.tile([0.3, 4.7, 0], (20000, 1)), 0, 1, np.random.default_rng(0))
    assert set(draws[:, 0]) == {0, 1} and (draws.sum(axis=1) == 5).all()
    assert draws[:, 0].mean() == pytest.approx(0.3, abs=0.01)


def test_an_analysis_below_zero_keeps_the_kalman_mean(tmp_path):
    (tmp_path / "data.csv").write_text("time,A\n0,0\n")
    keys = {"model": {"name": "compartments", "transitions": DEATH}, "prior": {"mean": 2, "std": 3}}
    keys |= {"obs": {"name": "file", "path": str(tmp_path / "data.csv"), "std": 1}}
    result = daexp.run(keys, "method=enkf", "method.members=400", "output.ensemble=true")
    mean, spread = (result[f"forecast/{name}"][0, 0] for name in ("mean", "spread"))
    assert result["analysis/mean"][0, 0] == pytest.approx(mean / (1 + spread**2))


def test_an_empty_compartment_needs_no_rate_and_a_member_without_one_fails():
    model = compartments({"catch": {"from": "S", "to": "I", "rate": "I/(S+I) + 0*sqrt(5-I)"}})
    states = np.array([[0.0, 0, 0], [1, 9, 0], [np.nan, 1, 0]])
    moved = model.alone.advance(states, 0, 2, np.random.default_rng(0))
    assert (moved[0] == 0).all() and np.isnan(moved[1:]).all()


def test_without_chance_they_are_the_differential_equations():
    model = compartments({"birth": {"to": "A", "rate": 6}} | DEATH, stochastic=False, dt=0.05)
    left = 20 + 80 * np.exp(-0.6)
    moved = model.alone.advance(np.array([100.0, 0, 0]), 0, 2, np.random.default_rng(0))
    assert_allclose(moved, [left, 12, 112 - left], rtol=1e-8)


def test_the_particles_likelihood_is_that_of_the_exact_recursion(tmp_path):
    deaths, heads, exact = [9, 7, 2, 4, 1, 0, 2], np.arange(31), 0
    belief, died = heads == 30, heads[:, None] - heads
    for seen in deaths:
        step = stats.binom.pmf(died, heads[:, None], 1 - np.exp(-0.3))
        belief = belief @ (step * stats.norm.pdf(seen, died, 0.4))
        exact, belief = exact + np.log(belief.sum()), belief / belief.sum()
    rows = "".join(f"{time},{seen}\n" for time, seen in enumerate(deaths, 1))
    (tmp_path / "data.csv").write_text("time,death\n" + rows)
    keys = {"model": {"name": "compartments", "transitions": DEATH}, "prior": {"mean": {"A": 30}}}
    keys |= {"obs": {"name": "file", "path": str(tmp_path / "data.csv"), "std": 0.4}}
    result = daexp.run(keys, "method=pf", "method.members=20000", "run.start=0")
    assert result.metrics["log_likelihood"] == pytest.approx(exact, abs=0.15)
    assert result.metrics["final"]["A"]["mean"] == pytest.approx(belief @ heads, abs=0.05)


@pytest.mark.parametrize(
    "method", ["ekf", "ukf", "es method.members=4000", "pf method.members=4000"]
)
def test_unobserved_deaths_have_the_binomial_s_moments(method):
    keys = {
        "model": {"name": "compartments", "transitions": DEATH, "dt": 0.25},
        "run": {"cycles": 3},
    }
    keys |= {"prior": {"mean": 1000}, "obs": {"variables": ["A"], "std": 1e6}}
    final = daexp.run(keys, *f"method={method}".split()).metrics["final"]
    for name, share in (("A", np.exp(-0.9)), ("death", np.exp(-0.6) - np.exp(-0.9))):
        assert final[name]["mean"] == pytest.approx(1000 * share, rel=0.005)
        assert final[name]["variance"] == pytest.approx(1000 * share * (1 - share), rel=0.08)


def test_the_measles_preset_gives_a_bare_filter_s_likelihood():
    reports = made_up_reports()[:14]
    assert preset(reports, 20000) == pytest.approx(bare_filter(reports, 20000), abs=0.3)


@pytest.mark.parametrize(
    ("transitions", "keys", "message"),
    [
        ({}, [], "model.transitions is needed"),
        (DEATH, [], "prior.mean is needed"),
        ({"a": {"form": "A", "rate": 1}}, [], "Did you mean from"),
        ({"a": {"from": "A"}}, [], "a.rate is needed"),
        ({"a": {"from": "A", "to": "A", "rate": 1}}, [], "moves no one"),
        ({"A": {"from": "A", "rate": 1}}, [], "holds A twice"),
        ({"a": {"from": "t", "rate": 1}}, [], "t is the time"),
        ({"a": {"from": "A", "rate": "k"}}, [], "uses k"),
        ({"a": {"from": "A", "rate": -1}}, ["prior.mean=5"], "is negative at time 0"),
        (DEATH, ["model.integrator=stiff"], "model.stochastic=false"),
    ],
)
def test_a_slip_is_refused(transitions, keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run({"model": {"name": "compartments", "transitions": transitions}}, *keys)

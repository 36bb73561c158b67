import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import daexp
from daexp.models.own.equations import Equations

DECAY = ("model=equations", "model.rates.x=-k*x", "model.params.k=0.5", "run.cycles=5")


def test_typed_lorenz63_is_the_built_in_one():
    rates = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}
    keys = ("prior.mean=[1,2,20]", "prior.std=1", "obs.interval=0.1", "obs.std=1", "run.cycles=9")
    keys += ("method.inflation=1.02",)
    typed = daexp.run(
        {"model": {"name": "equations", "rates": rates, "params": {"rho": 28}}}, *keys
    )
    assert_allclose(typed["analysis/mean"], daexp.run("model=lorenz63", *keys)["analysis/mean"])


def test_kalman_filter_takes_linear_rates_and_a_plain_number():
    result = daexp.run(*DECAY, "model.rates.c=0", "method=kf", "obs.std=1e9")
    assert_allclose(result["analysis/mean"][-1], [np.exp(-0.25), 1], rtol=1e-8)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (["model.params.kk=1"], "model.params.kk is used by neither.*Did you mean k"),
        (["truth.params.kk=1"], "truth.params.kk is not in model.params"),
        (["model.params.x=1"], "both"),
        (["model.rates.t=1"], "t is the time"),
        (["model.rates.y=x*y", "method=kf"], "needs a linear model"),
        (["method=letkf"], "no positions"),
        (["model.bounds.x=[1,0]"], "low under high"),
        (["model.bounds.y=[0,null]"], "model.bounds names y"),
    ],
)
def test_refusals(keys, said):
    with pytest.raises(daexp.InputError, match=said):
        daexp.run(*DECAY, *keys)


def test_a_parameter_may_serve_only_the_observations():
    keys = ("model.params.gain=3", "truth.params.gain=5", "obs.expressions.y=gain*x")
    result = daexp.run(*DECAY, *keys, "obs.variables=[y]", "obs.std=1e-6")
    assert_allclose(result["observations/value"], 5 * result["truth/state"][:, 0], rtol=1e-4)


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_stiff_integrator_solves_robertsons_problem_for_each_member(unit):
    rates = {"A": "-k*A + 1e4*B*C/u", "B": "k*A - 1e4*B*C/u - 3e7*B^2/u", "C": "3e7*B^2/u"}
    model = Equations(rates=rates, params={"k": 0.04, "u": unit}, dt=10, integrator="stiff")
    starts, ks = np.array([[1, 0, 0], [0.5, 0, 0.5]]), np.array([0.04, 0.1])
    found = model.alone.advance(unit * starts, 0, 40, params={"k": ks}) / unit
    assert_allclose(found[0], [0.7158271, 9.185535e-6, 0.2841637], rtol=1e-6)  # Published.
    exact = solve_ivp(
        lambda t, x: model.tendency(x, t, k=0.1, u=1),
        (0, 40),
        starts[1],
        "Radau",
        rtol=1e-9,
        atol=1e-14,
    )
    assert_allclose(found[1], exact.y[:, -1], rtol=1e-6)


def test_stiff_integrator_follows_time_and_reports_a_blow_up():
    model = Equations(rates={"x": "-1e8*(x - sin(t)) + cos(t)"}, dt=1, integrator="stiff")
    assert_allclose(model.alone.advance(np.array([5.0]), 2, 4.5), np.sin(4.5), rtol=1e-7)
    result = daexp.run(*DECAY, "model.rates.x=100*k*x^2", "model.integrator=stiff")
    assert result.metrics["status"] == "diverged"


def test_integrator_is_refused_for_a_map():
    with pytest.raises(daexp.InputError, match="no effect with model=linear"):
        daexp.run("model=linear", "model.integrator=stiff")

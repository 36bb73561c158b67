"""Parameters that are expressions of the time and of other parameters."""

import numpy as np
import pytest

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve, restore

KNOWN = ("prior.mean=0", "prior.std=0", "obs.interval=1", "run.cycles=3", "task=simulate")
TIMES = np.array([1.0, 2, 3])


@pytest.fixture(params=["equations", "stiff", "python"])
def integral(request, tmp_path):
    """The keys of dx/dt = h."""
    if request.param == "python":
        code = "import math\ndef tendency(x, t, h):\n    return 0 * x + h + 0 * math.sin(t)\n"
        (tmp_path / "m.py").write_text(code)
        return {"name": "python", "path": str(tmp_path / "m.py"), "size": 1, "dt": 0.25}
    integrator = "stiff" if request.param == "stiff" else "rk4"
    return {"name": "equations", "rates": {"x": "h"}, "dt": 0.25, "integrator": integrator}


def built(name="equations", **keys):
    request = Request({"model": name})
    request.give(("model",), keys)
    return resolve(request)


def test_rates_take_the_value_at_each_stage(integral):
    params = {"h": "a+cos(w*t)", "w": "2*a", "a": 0.5}
    truth = daexp.run({"model": integral | {"params": params}}, *KNOWN)["truth/state"]
    assert truth[:, 0] == pytest.approx(0.5 * TIMES + np.sin(TIMES), abs=1e-5)


def test_each_member_s_pulse_inside_a_step_is_found(integral):
    params = {"h": "100*(0 < since < 0.01)", "since": "t-begin", "begin": 0}
    model = built(**integral, params=params).model.alone
    begins = np.array([0.03, 0.4, 0.995, 2])
    moved = model.advance(np.zeros((4, 1)), 0, 1, params={"begin": begins})
    assert moved[:, 0] == pytest.approx([1, 1, 0.5, 0], abs=1e-6)


def test_a_switch_in_the_rates_on_such_a_parameter_is_found():
    model = built(rates={"x": "h > 0.6"}, params={"h": "2*t"}, dt=1).model.alone
    assert model.advance(np.zeros(1), 0, 1) == pytest.approx([0.7])


def test_a_map_takes_the_value_at_the_start_of_its_step(tmp_path):
    (tmp_path / "m.py").write_text("def step(x, t, dt, h):\n    return x + h\n")
    model = {"name": "python", "path": tmp_path / "m.py", "size": 1, "dt": 1}
    result = daexp.run({"model": model}, "model.params.h=t^2", *KNOWN)
    assert result["truth/state"][:, 0].tolist() == [0, 1, 5]


def test_a_built_in_model_agrees_with_its_equations_and_keeps_the_text():
    rates = {"x": "10*(y-x)", "y": "x*(28+5*sin(7*t)-z)-y", "z": "x*y-8/3*z"}
    settings = built("lorenz63", params={"rho": "28+a*sin(7*t)", "a": 5, "beta": "8/3"}, dt=0.01)
    assert settings.tree["model"]["params"]["beta"] == "8/3"
    found = restore(settings.tree).model.alone.advance(np.ones(3), 0, 1)
    assert found == pytest.approx(built(rates=rates).model.alone.advance(np.ones(3), 0, 1))


@pytest.mark.parametrize("method", ["ekf", "ukf", "var4d"])
def test_a_parameter_inside_is_estimated_through_the_rates_and_the_operator(tmp_path, method):
    values = np.array([1.0, 2.5, 5.5])
    rows = "".join(f"{t},{y}\n" for t, y in zip(TIMES, values, strict=True))
    (tmp_path / "y.csv").write_text("time,y\n" + rows)
    keys = ("model=equations", "model.rates.x=h", "model.params.h=a*t", "model.dt=0.5", *KNOWN[:2])
    keys += ("obs=file", f"obs.path={tmp_path / 'y.csv'}", "obs.expressions.y=x+h", "run.start=0")
    keys += ("estimate.a={mean:0,std:1}",)
    found = daexp.run(*keys, f"method={method}").metrics["parameters"]["a"]
    slope = TIMES**2 / 2 + TIMES
    precision = 1 + slope @ slope
    expected = [slope @ values / precision, precision**-0.5]
    assert [found["mean"], found["std"]] == pytest.approx(expected, rel=1e-4)
    fitted = daexp.run(*keys, "task=identifiability").metrics["parameters"]["a"]
    assert fitted["value"] == pytest.approx(slope @ values / (slope @ slope), rel=1e-4)


def test_the_adjoint_stays_exact():
    result = daexp.run("model=lorenz96", "model.params.F=8+3*sin(9*t)", "task=check")
    assert result.metrics["checks"]["adjoint"]["verdict"] == "pass"


def test_a_term_that_starts_at_zero_does_not_pass_for_linear(tmp_path):
    (tmp_path / "m.py").write_text("def tendency(x, t, h):\n    return -h * x**2\n")
    with pytest.raises(daexp.InputError, match="linear"):
        model = {"name": "python", "path": tmp_path / "m.py", "size": 1}
        daexp.run({"model": model}, "model.params.h=sin(t)", "method=kf")


def test_the_analyses_of_a_model_see_through_an_expression():
    keys = ("model=equations", "model.rates.x=r*x-x^3", "model.params={r:'a-2',a:1}")
    points = daexp.run(*keys, "task=bifurcation", "task.range=[0,3]").metrics["points"]
    assert [point["value"] for point in points] == pytest.approx([2] * len(points), abs=1e-3)
    assert points
    keys = ("model=equations", "model.rates.x=-r*x", "model.params={r:'a*t',a:1}")
    result = daexp.run(*keys, "task=sensitivity", "task.lead=2", "task.quantity=r*x")
    assert list(result.metrics["by_parameter"]) == ["a"]
    assert result.metrics["by_parameter"]["a"]["gradient"] == pytest.approx(-2 * np.exp(-2))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["model.params={rho:'2*a',a:'rho'}"], "depends on itself"),
        (["model.params.rho=2*x"], "model.params.rho: '2.x' uses x"),
        (["model.params={rho:'1/a',a:0}"], "no finite number"),
        (["model.params.rho=t", "estimate.rho.std=1"], "is an expression"),
        (["model.params.rho=t", "estimate.beta={std:1,below:rho}"], "is an expression"),
        (["model.params.rho=t", "method=ekf", "method.parameter_error.rho=1"], "is an expression"),
        (["model.params.rho=t", "task=bifurcation", "task.parameter=rho"], "is an expression"),
        (["model.params={a:'2*b',b:1}"], "model.params.[ab]"),
    ],
)
def test_a_bad_expression_is_refused(keys, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run("model=lorenz63", *keys)

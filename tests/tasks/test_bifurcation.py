import math

import pytest

import daexp


def diagram(*keys):
    return daexp.run("task=bifurcation", *keys).metrics


def normal_form(*keys, **rates):
    typed = (f"model.rates.{name}={rate}" for name, rate in rates.items())
    return diagram("model=equations", "model.params.r=0", *typed, *keys)


def changes(metrics):
    return [(point["kind"], point["value"]) for point in metrics["points"]]


def near(value, tolerance=1e-6):
    return pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize(
    ("rate", "branches", "expected"),
    [
        ("r-x**2", 1, [("fold", near(0))]),
        ("r+x-x**3", 1, [("fold", near(-2 / 27**0.5)), ("fold", near(2 / 27**0.5))]),
        ("r*x-x**2", 2, [("branch point", near(0, 1e-4))]),
        ("r*x-x**3", 2, [("branch point", near(0, 1e-4))]),
        ("0.25-r**2-x**2", 1, [("fold", near(-0.5)), ("fold", near(0.5))]),
        ("r-x", 1, []),
    ],
)
def test_normal_forms(rate, branches, expected):
    metrics = normal_form(x=rate)
    assert (metrics["branches"], changes(metrics), metrics["warnings"]) == (branches, expected, [])


def test_a_hopf_point_has_its_period():
    (point,) = normal_form("prior.mean=0.1", x="r*x-2*y-x**3", y="2*x+r*y-y**3")["points"]
    assert (point["kind"], point["value"], point["period"]) == ("Hopf", near(0), near(math.pi))


def test_units_do_not_matter():
    keys = ("task.range=[-1e6,1e6]", "prior.mean=1e-8", "prior.std=1e-9")
    folds = normal_form(*keys, x="1e-14*r+x-1e16*x**3")["folds"]
    assert folds == pytest.approx([-2e6 / 27**0.5, 2e6 / 27**0.5], rel=1e-7)


def test_time_is_frozen_at_the_start():
    metrics = normal_form("run.start=0.3", x="r-t-x**2")
    assert metrics["folds"] == [near(0.3)]
    assert "frozen at time 0.3" in metrics["notes"][0]


def test_lorenz63_loses_stability_where_the_formula_says():
    hopf = ("Hopf", near(470 / 19, 1e-5))
    assert changes(diagram("model=lorenz63")) == [("branch point", near(1, 1e-3)), hopf, hopf]


def test_the_logistic_map_doubles_its_period_at_three(tmp_path):
    path = tmp_path / "logistic.py"
    path.write_text("def step(x, t, dt, r=2.0):\n    return r * x * (1 - x)\n")
    keys = ("model=python", f"model.path={path}", "model.size=1", "model.dt=1")
    found = changes(diagram(*keys, "task.range=[0.5,3.5]"))
    assert found == [("branch point", near(1, 1e-4)), ("period doubling", near(3))]


def test_the_vortex_brings_its_own_setup_which_yields_to_the_user(cli, tmp_path):
    assert "lambda_a=0" in cli("task=bifurcation", "model=vortex", "hydra.run.dir=run").out
    assert daexp.load(tmp_path / "run").metrics["folds"] == near([15.5, 163.3], 0.05)
    cli("plot", "run")
    assert (tmp_path / "run/plots/equilibria.png").exists()
    other = diagram("model=vortex", "task.parameter=lambda0", "model.params.h=50")
    assert (other["range"], other["held"]["h"]) == ([0, 2], 50)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["model=lotka_volterra"], "task.parameter is needed"),
        (["task.parameter=G"], "no parameter"),
        (["task.range=[2,1]"], "low under high"),
        (["model=sir", "task.parameter=beta"], "not isolated"),
        (["run.cycles=5"], "no effect"),
    ],
)
def test_refusals(cli, keys, words):
    assert words in cli("task=bifurcation", *keys, status=2).err

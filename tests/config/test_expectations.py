"""`expect` reaches every number of metrics.json, and refuses the rest before the run."""

from pathlib import Path

import pytest

import daexp
from daexp.config import catalog
from daexp.config.expectations import check_expectations, figure

ANY = [-1e300, 1e300]


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ("method=etkf", "method.inflaton", "Did you mean method.inflation"),
        ("method=etkf", "method.unlike_any", "Choose from: method.inflation"),
        ("method=pf", "method.inflation", "Choose from: method.effective_size"),
        ("method=free", "method.inflation", "leave method empty"),
        ("task=lyapunov", "exponents", "Did you mean exponents.0"),
        ("task=bifurcation", "points.2.valeu", "Did you mean points.2.value"),
        ("task=sensitivity", "by_parameter.F.gradeint", "Did you mean by_parameter.F.gradient"),
        ("task=simulate", "observations.used", "Choose from: observations.written"),
        ("model=drifters", "fields.u0.rmse", "Did you mean fields.u0"),
        ("run.forecast=1", "prediction.rsme", "Did you mean prediction.rmse"),
        ("model_error=white", "model_error.crps", "Did you mean model_error.crps_forecast"),
        ("seed=0", "rmse_free.mean", "Did you mean rmse_free"),
        ("seed=0", "prediction.rmse", "leave prediction empty"),
        ("seed=0", "fields.x.spread", "leave fields empty"),
        ("seed=0", "final.x0.mean", "leave final empty"),
        ("output.variables=[x1]", "final.x0.mean", "Did you mean final.x1.mean"),
    ],
)
def test_a_field_that_the_settings_rule_out_is_refused(keys, field, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run(keys, {"expect": {field: ANY}})


def numbers_in(tree, prefix=""):
    for name, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, dict | list):
            yield from numbers_in(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield f"{prefix}{name}"


@pytest.mark.parametrize(
    "keys",
    [
        "model=lorenz63 method.inflation=adaptive model_error=white run.forecast=1",
        "model=lorenz63 method=var3d",
        "model=lorenz63 method=esmda estimate.rho.std=1",
        "model=drifters output.variables=[u0]",
    ],
)
def test_every_number_of_an_assimilation_can_be_expected(keys):
    keys = (*keys.split(), "run.cycles=3")
    expect = dict.fromkeys(numbers_in(daexp.run(*keys).metrics), ANY)
    verdicts = daexp.run(*keys, {"expect": expect}).metrics["expect"]
    assert [field for field in expect if not verdicts[field]["met"]] == []


@pytest.mark.parametrize(
    "keys",
    [
        "task=simulate run.cycles=2",
        "task=tune run.cycles=3 method=etkf task.trials=2",
        "task=check",
        "task=lyapunov task.duration=0.2",
        "task=bifurcation task.step=0.1 task.branches=1",
        "task=identifiability run.cycles=2 task.parameters=rho",
        "task=sensitivity",
    ],
)
def test_every_number_of_another_task_can_be_expected(keys):
    result = daexp.run("model=lorenz63", *keys.split())
    numbers = list(numbers_in(result.metrics))
    assert len(numbers) > 3
    task = catalog.target("task", result.config["task"]["name"])
    check_expectations(dict.fromkeys(numbers, ANY), task.figures)


@pytest.mark.parametrize("name", sorted(set(catalog.choices("method")) - {"python"}))
def test_a_method_declares_the_figures_that_it_reports(name):
    model = "model=local_level" if name == "kf" else "model.size=8"
    quick = {"method.levels": 2} if name in ("va", "pamc", "pahmc") else {}
    reported = daexp.run(model, f"method={name}", "run.cycles=2", quick).metrics["method"]
    assert set(reported) <= set(catalog.target("method", name).figure_names)


def test_a_name_may_hold_dots_and_a_list_is_reached_by_place():
    metrics = {"best": {"method.inflation": 1.1}, "points": [{"value": 2}]}
    fields = ("best.method.inflation", "points.0.value", "points.1.value", "best")
    assert [figure(metrics, field) for field in fields] == [1.1, 2, None, None]


def test_null_takes_back_a_presets_range():
    metrics = daexp.run("experiment=nile", "expect.final.level.mean=null").metrics
    assert list(metrics["expect"]) == ["log_likelihood"]


@pytest.mark.parametrize("example", ["drug", "outbreak", "river", "track"])
def test_a_study_with_ranges_can_be_checked_first(example):
    study = Path(__file__).parents[2] / "docs" / "examples" / example / f"{example}.yaml"
    metrics = daexp.run(study, "task=check").metrics
    assert (metrics["status"], metrics["expect"]) == ("ok", {})


def test_a_later_task_keeps_its_own_ranges_and_still_refuses_a_slip(tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text("model: lorenz63\nexpect: {spread: [0, 1], step_error: [0, 1]}")
    assert list(daexp.run(study, "task=check").metrics["expect"]) == ["step_error"]
    study.write_text("model: lorenz63\nexpect: {spraed: [0, 1]}")
    with pytest.raises(daexp.InputError, match=r"expect\.spraed is no number"):
        daexp.run(study, "task=check")

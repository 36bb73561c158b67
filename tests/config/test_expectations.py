"""`expect` reaches every number of metrics.json, and refuses the rest before the run."""

import pytest

import daexp
from daexp.config.expectations import figure

ANY = [-1e300, 1e300]


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ("method=etkf", "method.inflaton", "Did you mean method.inflation"),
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
    for name, value in tree.items():
        if isinstance(value, dict):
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


def test_a_name_may_hold_dots_and_a_list_is_reached_by_place():
    metrics = {"best": {"method.inflation": 1.1}, "points": [{"value": 2}]}
    fields = ("best.method.inflation", "points.0.value", "points.1.value", "best")
    assert [figure(metrics, field) for field in fields] == [1.1, 2, None, None]


def test_null_takes_back_a_presets_range():
    metrics = daexp.run("experiment=nile", "expect.final.level.mean=null").metrics
    assert list(metrics["expect"]) == ["log_likelihood"]

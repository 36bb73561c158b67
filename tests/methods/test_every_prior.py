"""Every method with each way to state parameters and priors. New methods join by themselves."""

from functools import cache

import pytest

import daexp
from daexp.config import catalog

BASE = (
    *("model=equations", "model.rates={x:'g*y-0.2*x',y:'-0.1*y-x'}", "model.params.g=1"),
    *("model.dt=0.5", "obs.interval=0.5", "obs.std=0.1", "run.cycles=6"),
)
FEATURES = {
    "start": ("prior.mean={x:'2*a',y:a}", "estimate.a={mean:1,std:0.5}", "truth.params.a=1.6"),
    "uniform": ("estimate.g={distribution:loguniform,bounds:[0.5,2]}", "truth.params.g=1.4"),
    "timed": ("model.params.g=1+0.5*sin(t)", "obs.expressions={u:g*x,v:y}", "prior.std=1"),
    "covariance": ("prior.covariance=[[0.5,0.3],[0.3,0.5]]", "truth.start=[1.8,1.7]"),
}
# Left out: the baselines, the user's own, and two samplers that take a prior as va does.
METHODS = sorted({*catalog.choices("method")} - {"free", "climatology", "python", "pamc", "pahmc"})


@cache
def metrics(feature, method):
    return daexp.run(*BASE, *FEATURES[feature], f"method={method}").metrics


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("feature", FEATURES)
def test_a_pair_beats_the_free_run_or_warns_or_is_refused(feature, method):
    try:
        outcome = metrics(feature, method)
    except daexp.InputError as refusal:
        assert str(refusal).count("method=") >= 2, "a refusal names a choice that works"
        return
    assert outcome["status"] == "ok", outcome["error"]
    assert (
        outcome["rmse_analysis"] < metrics(feature, "free")["rmse_analysis"] or outcome["warnings"]
    )


@pytest.mark.parametrize("task", ["simulate", "check"])
@pytest.mark.parametrize("feature", FEATURES)
def test_other_tasks_take_it(feature, task):
    keys = [key for key in FEATURES[feature] if not key.startswith(("estimate", "truth"))]
    keys += ["model.params.a=1"] * (feature == "start")
    assert daexp.run(*BASE, *keys, f"task={task}").metrics["status"] == "ok"

"""Every method with every kind of event, on a linear model whose answer the Kalman filter has."""

import numpy as np
import pytest
from methods.test_every_pair import METHODS

import daexp

MODEL = [
    *("model=equations", "model.rates={store:inflow-0.3*store,out:0.3*store}", "model.dt=0.5"),
    *("model.params={inflow:1}", "prior.mean=[5,0]", "prior.std=[2,0.01]", "obs.std=1"),
    *("obs=file", "run.start=0", "run.forecast=2"),
]
TABLE = """t,store,out,rain,amount
0,,,1,3
1,9.1,2.9,2,
1.5,,,0.5,2
2,9.6,2.7,3,
3,9.4,2.8,1,1
4,8.6,2.6,1,
5,,,2,4
"""
EVENTS = {
    "doses": ["obs.doses={store:amount}", "obs.columns={store:store}"],
    "totals": ["model.reset=[out]", "obs.doses={store:amount}", "obs.columns={out:out}"],
    "means": ["obs.time_mean=[store]", "obs.doses={store:amount}", "obs.columns={store:store}"],
    "ramp": ["obs.inputs.inflow={column:rain,holds:linear}", "obs.columns={store:store}"],
    "errors": ["obs.inputs.inflow={column:rain,holds:before,std:0.5}", "obs.columns={store:store}"],
    "column": [
        *("obs.inputs={inflow:rain}", "+estimate.inflow={std:0.5,timescale:2}"),
        "obs.columns={store:store}",
    ],
}
# They come close to the posterior of a linear model, given enough members.
CONSISTENT = {
    **dict.fromkeys(["enkf", "etkf", "estkf", "eakf", "ienks", "es", "esmda"], 400),
    **{"pf": 2000, "ekf": None, "ukf": None},
}
QUICKER = {
    **dict.fromkeys(["va", "pamc", "pahmc"], ("method.levels=2", "method.starts=2")),
    **dict.fromkeys(["oi", "climatology"], ("method.climate.duration=20",)),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("events") / "table.csv"
    path.write_text(TABLE)
    return lambda event, *keys: daexp.run(*MODEL, f"obs.path={path}", *EVENTS[event], *keys)


@pytest.fixture(scope="module")
def exact(run):
    return {
        event: run(event, "method=ukf" if event == "column" else "method=kf") for event in EVENTS
    }


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"free"}))
@pytest.mark.parametrize("event", EVENTS)
def test_a_method_carries_an_event_or_is_refused(run, exact, event, method):
    members = [f"method.members={count}"] if (count := CONSISTENT.get(method)) else []
    try:
        result = run(event, f"method={method}", *members, *QUICKER.get(method, ()))
    except daexp.InputError as refusal:
        assert method not in CONSISTENT
        assert str(refusal).startswith(f"method={method} ")
        assert "method=" in str(refusal).split(" ", 1)[1], "a refusal names a choice that works"
        return
    assert result.metrics["status"] == "ok", result.metrics["error"]
    assert result["analysis/mean"].shape == exact[event]["analysis/mean"].shape
    assert list(result["variable"]) == ["store", "out"]
    if method in CONSISTENT:
        mean, spread = (exact[event][f"prediction/{name}"][:, 0] for name in ("mean", "spread"))
        np.testing.assert_array_less(np.abs(result["prediction/mean"][:, 0] - mean), spread / 2)
        np.testing.assert_allclose(result["prediction/spread"][:, 0], spread, rtol=0.25)

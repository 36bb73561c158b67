"""Every method with every kind of observation error. New methods join by themselves."""

from functools import cache

import numpy as np
import pytest

import daexp
from daexp.config.catalog import choices

MODEL = {"name": "linear", "matrix": 0.9 * np.eye(2), "noise_std": 1, "dt": 1}
BASE = ["prior.mean=0", "prior.std=3", "run.cycles=12", "run.burn_in=0", "obs.interval=1"]
COUNTS = ["obs.expressions={a:'(x0+20)^2',b:'(x1+20)^2'}", "obs.dispersion=k", "model.params.k=500"]
ERRORS = {
    "follows the state": ["obs.std='0.3+0.1*abs(x)'"],
    "counts": [*COUNTS, "obs.distribution=negative_binomial"],
    "mixed": [*COUNTS, "obs.distribution={a:negative_binomial,b:lognormal}", "obs.std=0.05"],
    "angle": ["obs.period={x:40}", "obs.std=0.3", "prior.mean=20"],
}


@cache
def metrics(kind, method):
    return daexp.run({"model": MODEL}, f"method={method}", *BASE, *ERRORS[kind]).metrics


@pytest.mark.parametrize(
    "method", sorted(set(choices("method")) - {"free", "climatology", "python"})
)
@pytest.mark.parametrize("kind", ERRORS)
def test_a_pair_beats_the_free_run_or_is_refused(kind, method):
    if (kind, method) == ("angle", "oi"):
        pytest.skip("the climate is half a turn away, so it cannot tell which way round")
    try:
        outcome = metrics(kind, method)
    except daexp.InputError as refusal:
        assert str(refusal).startswith(f"method={method} ")
        assert "method=" in str(refusal).split(" ", 1)[1], "a refusal names a choice that works"
        return
    assert outcome["status"] == "ok", outcome["error"]
    assert outcome["rmse_analysis"] < metrics(kind, "free")["rmse_analysis"]


@pytest.mark.parametrize("kind", ERRORS)
def test_other_tasks_take_them(kind):
    keys = [key for key in BASE + ERRORS[kind] if key != "run.burn_in=0"]
    twin = daexp.run({"model": MODEL}, "method=free", *keys)
    simulated = daexp.run({"model": MODEL}, "task=simulate", *keys)
    np.testing.assert_array_equal(simulated["observations/value"], twin["observations/value"])
    keys.remove("run.cycles=12")
    assert daexp.run({"model": MODEL}, "task=check", *keys).metrics["status"] == "ok"

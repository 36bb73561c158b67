"""Every model with every method, on defaults alone. New ones join by themselves."""

from dataclasses import replace
from functools import cache

import pytest

import daexp
from daexp.config import catalog
from daexp.config.request import Request
from daexp.config.settings import resolve

MOST_CYCLES, LEAST_CYCLES = 40, 4
# In variables × time steps. A costlier model gets a smaller grid, and then fewer cycles.
MOST_WORK_A_CYCLE, MOST_WORK = 3000, 45_000
# Its spin-up alone takes seconds at the default step.
SMALLER = {"lorenz96_two_scale": ["model.params.case=2", "model.params.J=2", "run.cycles=20"]}
# A coarser grid needs a denser network, and allows longer steps.
SMALLER["navier_stokes"] = ["model.size=13", "model.dt=0.125", "obs.stride=2", "run.cycles=2"]
SMALLER["rotating_cone"] = ["model.size=12", "model.dt=1.5", "obs.stride=2", "run.cycles=2"]
SMALLER["convection"] = ["model.size=16", "model.dt=15", "model.spin_up=900", "obs.interval=15"]
SMALLER["convection"] += ["run.cycles=8"]
SMALLER["birth_death"] = ["model.size=20", "run.cycles=12"]
SMALLER["darcy"] = ["model.size=8", "obs.stride=2"]
SMALLER["prostate_hirata"] = ["run.cycles=10"]
# Few variables, but 112 steps between two monthly visits.
SMALLER["prostate_portz"] = SMALLER["prostate_t"] = ["obs.interval=1", "run.cycles=6"]
SMALLER["shallow_water"] = ["model.size=8", "obs.interval=600", "run.cycles=4"]


def needs_no_keys(group, name):
    try:
        resolve(Request({group: name}))
    except daexp.InputError:
        return False
    return True


MODELS = [name for name in catalog.choices("model") if needs_no_keys("model", name)]
METHODS = [name for name in catalog.choices("method") if needs_no_keys("method", name)]


@cache
def shortened(name):
    if name in SMALLER:
        return SMALLER[name]
    settings = resolve(Request({"model": name}))
    model, keys = settings.model, []
    steps = len(list(model.steps(0, settings.obs.interval)))
    while model.layout.size * steps > MOST_WORK_A_CYCLE and getattr(model, "size", 0) >= 16:
        model = replace(model, size=model.size // 2)
        keys = [f"model.size={model.size}"]
    cycles = MOST_WORK // (model.layout.size * steps)
    return [*keys, f"run.cycles={min(max(cycles, LEAST_CYCLES), MOST_CYCLES)}"]


@cache
def metrics(model, method):
    return daexp.run(f"model={model}", f"method={method}", *shortened(model)).metrics


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"free"}))
@pytest.mark.parametrize("model", MODELS)
def test_a_pair_beats_the_free_run_or_warns_or_is_refused(model, method):
    try:
        outcome = metrics(model, method)
    except daexp.InputError as refusal:
        assert str(refusal).startswith(f"method={method} ")
        assert "method=" in str(refusal).split(" ", 1)[1], "a refusal names a choice that works"
        return
    assert outcome["status"] == "ok", outcome["error"]
    warned = any("lost track" in warning for warning in outcome["warnings"])
    assert warned or outcome["rmse_analysis"] < metrics(model, "free")["rmse_analysis"]


def test_the_free_run_in_a_twin_s_metrics_is_that_of_method_free():
    assert metrics("sir", "etkf")["rmse_free"] == metrics("sir", "free")["rmse_analysis"]

import numpy as np
import pytest
from scipy.optimize import fsolve

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve

START = np.array([0.0, 0.0, 30.0])
STEADY = {"lambda0": 1.0, "lambda_a": 0.0, "epsilon": 0.0}


@pytest.fixture
def model():
    return resolve(Request({"model": "vortex"})).model


def balance(model, wind, h):
    """Return the wave that is steady under this wind, and the wind's tendency with it."""
    params = model.params | STEADY | {"h": h}
    wave = fsolve(lambda w: model.tendency(np.append(w, wind), 0, **params)[:2], [0, 0])
    return wave, model.tendency(np.append(wave, wind), 0, **params)[2]


@pytest.mark.parametrize("wind", [22.450, 25.144, 34.612])
def test_equilibria_under_a_constant_shear(model, wind):
    assert balance(model, wind - 1e-3, 68)[1] * balance(model, wind + 1e-3, 68)[1] < 0


def test_the_wave_of_the_strong_vortex(model):
    state = fsolve(lambda x: model.tendency(x, 0, **model.params | STEADY), [4e-3, 2e-4, 34.6])
    assert state[:2] == pytest.approx([4.1054e-3, 1.7786e-4], rel=5e-5)


@pytest.mark.parametrize(
    ("winds", "pick", "fold"), [((23.3, 24), np.min, 15.5), ((28, 34), np.max, 163.3)]
)
def test_folds(model, winds, pick, fold):
    """The drag grows as h squared, so each wind is steady at one h."""
    pairs = [[balance(model, u, h)[1] for h in (0, 1)] for u in np.linspace(*winds, 100)]
    assert pick([np.sqrt(a / (a - b)) for a, b in pairs]) == pytest.approx(fold, abs=0.1)


def test_the_wind_on_day_100(model):
    assert model.alone.advance(START, 0, 100)[2] == pytest.approx(24.7694, abs=1e-4)


def test_winters_are_strong_or_weak_and_nothing_between(model):
    state, winds = START, []
    for day in range(25 * 365):
        state = model.alone.advance(state, day, day + 1)
        winds.append(state[2])
    years = np.reshape(winds, (25, 365))[1:]
    peaks = years[:, :300].max(axis=1)
    assert set(np.digitize(peaks, [20, 30, 75, 82])) == {1, 3}
    assert years.min() == pytest.approx(-22, rel=0.05)


def test_a_rising_forcing_pushes_the_wave(model):
    rising, level = (model.tendency(START, 0, **model.params | {"h_rate": r}) for r in (2, 0))
    assert rising - level == pytest.approx([70.8437 * 2 / 6.371e6, 0, 0])


def test_every_parameter_can_differ_by_member(model):
    for name, value in model.params.items():
        values = np.array([value, 1.1 * value + 0.01])
        together = model.alone.advance(np.array([START, START]), 0, 3, params={name: values})
        apart = [model.alone.advance(START, 0, 3, params={name: each}) for each in values]
        np.testing.assert_allclose(together, apart, rtol=1e-12)


def test_the_rate_of_a_varying_h_enters_as_its_derivative_would():
    def path(**more):
        model = {"name": "vortex", "dt": 0.02, "params": {"h": "130 + 30*cos(0.5*t)"}}
        keys = {"task": "simulate", "truth": {"start": START.tolist()}, "run": {"cycles": 20}}
        return daexp.run({"model": model}, {"model": more}, keys)["truth/state"]

    by_hand = path(params={"h_rate": "-15*sin(0.5*t)"})
    np.testing.assert_allclose(path(rate_of_h=True), by_hand, rtol=1e-6, atol=1e-10)
    assert not np.allclose(path(), by_hand, rtol=1e-2, atol=0)


def test_a_forcing_about_a_daily_series_is_fitted_to_daily_means(tmp_path):
    truth = ("model=vortex", "model.rate_of_h=true", "obs.time_mean=[U]", "obs.std=0.1")
    truth += ("prior.mean=[0,0,30]", "prior.std=0")
    formula = {"model": {"params": {"h": "130 + 30*cos(t/12)"}}}
    twin = daexp.run(*truth, formula, "task=simulate", "run.cycles=60")
    days, true = twin["time"], 130 + 30 * np.cos(twin["time"] / 12)
    table = {"day": days, "U": twin["observations/value"], "guess": true - 25}
    keys = ("obs.inputs={h:{column:guess,holds:linear}}", "estimate.h={std:25,timescale:100}")
    keys += ("model.params.h=135", "run.start=0", "method=esmda", "method.iterations=8")
    found = daexp.run(*truth, *keys, observations=table)["parameters/h/mean"]
    assert np.abs(found - true)[10:50].mean() < 8

"""The figures come from a separate implementation of the same equations."""

import numpy as np
import pytest

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve, restore


def model_of(**changes):
    settings = resolve(Request({"model": "holton_mass"}))
    return restore(settings.tree, {f"model.{key}": value for key, value in changes.items()}).model


def winds(days, **keys):
    """Return days × levels, from rest."""
    simulation = ("model=holton_mass", "task=simulate", "prior.std=0", f"run.cycles={days}")
    return daexp.run(*simulation, {"model": keys})["truth/state"][:, 54:]


def ramp(height):
    return f"{height}*(1 - exp(-t*86400/2.5e5))"


def test_the_rates_at_rest():
    model = model_of()
    x, y, u = model.tendency(model.typical_state(None), 0, **model.params).reshape(3, 27)
    expected = [3.03527, 48.3273, 0.122023, 1.94283]
    assert [x[0], y[0], x[9], y[9]] == pytest.approx(expected, rel=5e-6)
    assert np.abs(u).max() < 1e-12


def test_the_folds_and_hopf_points_along_h():
    result = daexp.run("model=holton_mass", "task=bifurcation", "task.step=0.05")
    metrics = result.metrics
    assert metrics["folds"] == pytest.approx([31.9, 32.0, 48.3, 158.1], abs=0.05)
    assert metrics["hopf_points"] == pytest.approx([32.7, 33.7, 59], rel=0.01)
    assert metrics["points"][5]["period"] == pytest.approx(104, abs=0.5)


def test_the_strong_equilibrium():
    u = winds(600, params={"h": ramp(100)})
    assert u[-1, 9] == pytest.approx(57.863, abs=2e-3)


@pytest.mark.parametrize(
    ("height", "on_day_10", "reversal"),
    [(50, 59.007, 0), (100, 55.754, 0), (150, 49.311, 20), (200, 37.835, 14), (300, -9.164, 10)],
)
def test_a_wave_that_is_switched_on_reverses_the_wind_if_it_is_strong(height, on_day_10, reversal):
    u = winds(30, params={"h": ramp(height)})
    assert u[9, 9] == pytest.approx(on_day_10, abs=2e-3)
    assert next(iter(1 + np.flatnonzero(u.min(axis=1) < 0)), 0) == reversal


def test_a_broken_vortex_vacillates():
    u = winds(300, start="vacillating")[:, 9]
    assert [u.min(), u.max()] == pytest.approx([-7.5, 17.8], abs=0.2)
    rises = np.flatnonzero(np.diff(1 * (u > 15)) == 1)
    assert np.diff(rises) == pytest.approx(91, abs=1.5)


@pytest.mark.parametrize(("height", "strongest"), [(0, 78.1), (40, 76.2), (80, 13.8), (120, 20.1)])
def test_yoden_s_seasons(height, strongest):
    u = winds(1095, params={"h": ramp(height), "shear": "0.75 - 2.25*cos(2*pi*t/365)"})
    assert u[365:, 9].max() == pytest.approx(strongest, abs=0.1)


def test_two_stable_equilibria_on_another_grid():
    spin = 2 * np.pi / 86400
    params = {"shear": 1.5, "h": 38.5, "g": 9.82, "a": 6.37e6, "f0": spin * 3**0.5}
    params["beta"] = spin / 6.37e6
    model = model_of(layers=26, dt=0.4, **{f"params.{k}": v for k, v in params.items()})
    rest = model.typical_state(None)
    broken = model.alone.advance(rest, 0, 60, params={"h": 200.0})
    ends = model.alone.advance(np.array([rest, broken]), 0, 3000)
    assert ends[:, 50 + 10] == pytest.approx([53.807, 1.746], abs=0.01)


def test_the_twin_recovers_h():
    assert daexp.run("experiment=holton_mass").metrics["expect"]["parameters.h.mean"]["met"]

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.models.builtin.shallow_water import ShallowWater

DAY = 86400.0
PARAMS = resolve(Request({"model": "shallow_water"})).model.params


def model(size=16, **params):
    return ShallowWater(size=size, dt=120.0, params=PARAMS | params)


def test_a_day_keeps_the_mass_and_gives_the_reference_variability():
    start = model().eddies()
    later = model().alone.advance(start, 0, DAY).reshape(3, -1)
    assert_allclose(start.reshape(3, -1).std(axis=1), [0.27657, 0.54652, 0.28492], atol=1e-5)
    assert_allclose(later.std(axis=1), [0.28418, 0.54195, 0.28999], atol=1e-5)
    assert later[2].mean() == pytest.approx(5100, abs=1e-9)
    assert not later[1, :16].any()


def test_the_spin_up_reaches_the_reference_current_and_cannot_be_spoiled():
    model().typical_state(None)[:] = 0
    u, _, h = model().typical_state(None).reshape(3, -1)
    assert u.std() == pytest.approx(0.83, rel=0.05)
    assert h.mean() == pytest.approx(5100, abs=1e-9)


def test_energy_is_conserved_without_forcing_and_friction():
    def energy(state):
        u, v, h = state.reshape(3, 16, 16)
        at_u, at_v = ((h + np.roll(h, 1, axis)) / 2 for axis in (1, 0))
        return np.mean(at_u * u**2 + at_v * v**2 + 9.81 * (h - 5100) ** 2) / 2

    free = model(nu=0.0, friction=0.0, tau0=0.0)
    assert energy(free.eddies()) == pytest.approx(957.10, abs=0.01)
    assert energy(free.alone.advance(free.eddies(), 0, DAY)) == pytest.approx(
        energy(free.eddies()), 1e-6
    )


def test_viscosity_damps_a_mode_that_fits_the_walls_at_its_own_rate():
    y, x = np.pi * np.arange(16)[:, None] / 16, 2 * np.pi * np.arange(16) / 16
    flow = np.ravel([np.cos(y + np.pi / 32) * np.cos(x), np.sin(y) * np.cos(x)])
    state = np.append(flow, np.full(256, 5100.0))
    thick, thin = (model().tendency(state, 0, **PARAMS | {"nu": nu}) for nu in (5e4**2, 0.0))
    rate = 4 * (np.sin(np.pi / 32) ** 2 + np.sin(np.pi / 16) ** 2)
    assert_allclose((thick - thin)[:512], -rate * flow, atol=1e-12)


@pytest.mark.parametrize("name", PARAMS)
def test_members_may_differ_in_a_parameter(name):
    small, values = model(5), PARAMS[name] * np.array([0.9, 1.1])
    together = small.alone.advance(np.array([small.eddies()] * 2), 0, 600, params={name: values})
    for member, value in zip(together, values, strict=True):
        assert_allclose(
            member, model(5, **{name: value}).alone.advance(small.eddies(), 0, 600), 1e-12
        )


def test_the_prior_has_its_variance_and_no_divergence():
    root = model().prior(np.zeros(768), np.repeat([0.1, 0.1, 0.055], 256)).root()
    u, v, h = root.reshape(-1, 3, 16, 16).swapaxes(0, 1)
    assert ((u**2 + v**2).sum() / 512, (h**2).sum() / 256) == pytest.approx((0.1**2, 0.055**2))
    assert_allclose(np.roll(u, -1, 2) - u + np.diff(v, axis=1, append=0), 0, atol=1e-14)


def test_a_grid_without_extent_is_refused():
    with pytest.raises(daexp.InputError, match=r"dx in model\.params"):
        daexp.run("model=shallow_water", "model.params.dx=0")


def test_a_typical_truth_is_spun_up_whatever_the_prior():
    result = daexp.run("experiment=shallow_water_nudging", "run.cycles=1")
    expected = model().alone.advance(model().typical_state(None), 0, 3600)
    assert_allclose(result["truth/state"][0], expected, rtol=1e-12)
    assert not result["forecast/mean"][0, 256:512].round(2).any()


def test_the_spin_up_takes_the_chosen_integrator():
    keys = {"size": 4, "spin_up": 1200.0, "params": PARAMS}
    found = ShallowWater(dt=1200.0, integrator="stiff", **keys).typical_state(None)
    assert_allclose(found, ShallowWater(dt=2.0, **keys).typical_state(None), atol=1e-4)

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.numerics.draws import GivenNormals


@pytest.fixture
def model():
    return resolve(Request({"model": "convection"})).model


@pytest.mark.parametrize(
    ("bump", "highest", "digit", "rain"), [(0.1, 90.0260, 1e-4, 0), (0.5, 92.985, 1e-3, 6.79e-5)]
)
def test_a_low_bump_fades_and_a_high_one_rains(model, bump, highest, digit, rain):
    state, x = model.rest, (np.arange(250) + 0.5) * 500
    state[250:500] += bump * np.exp(-(((x - 62500) / 2000) ** 2) / 2)
    _, h, r = model.alone.advance(state, 0, 1800).reshape(3, -1)
    assert h.max() == pytest.approx(highest, abs=digit)
    assert r.max() == pytest.approx(rain, abs=1e-7 if rain else 0)


def test_the_climate_keeps_its_mass_and_has_few_clouds(model):
    rng = np.random.default_rng(0)
    states = [model.alone.advance(np.tile(model.rest, (6, 1)), 0, 6 * 3600, rng)]
    for _ in range(12):
        states.append(model.alone.advance(states[-1], 0, 1200, rng))
    u, h, r = np.reshape(states, (-1, 3, 250)).swapaxes(0, 1)
    assert_allclose(h.mean(axis=1), 90, rtol=0, atol=1e-10)
    assert 0.015 < (h > 90.2).mean() < 0.025
    assert u.std() == pytest.approx(0.027, rel=0.05)
    assert r.min() >= 0


def test_kicks_are_each_member_s_own_and_as_strong_as_the_noise_says(model):
    rest, rng = np.tile(model.rest, (4000, 1)), np.random.default_rng(0)
    u = model.alone.advance(rest, 0, 5, rng)[:, :250]
    assert (u == 0).all(axis=1).mean() == pytest.approx(np.exp(-1), abs=0.03)
    assert u.var() == pytest.approx(model.alone.noise_std(model.rest, 0, 5)[0] ** 2, rel=0.06)
    assert_array_equal(model.alone.advance(rest[:2], 0, 50), rest[:2])
    calm, windy = model.alone.advance(rest[:2], 0, 50, rng, {"kick": np.array([0, 0.01])})[:, :250]
    assert not calm.any() and windy.any()


def test_prior_draws_are_distinct_runs_that_follow_the_mean_and_std(model):
    model, std = replace(model, size=32, spin_up=300), np.repeat([0.027, 0.22, 3e-5], 32)
    shift = np.repeat([0, 1, 0], 32)
    plain, other = (
        model.prior(*keys).sample(45, np.random.default_rng(0))
        for keys in ((model.rest, std), (model.rest + shift, 2 * std))
    )
    assert len(np.unique(plain[:40], axis=0)) == 40
    assert_allclose(plain[:, 32:64].mean(axis=1), 90, rtol=0, atol=1e-10)
    assert_allclose(other - model.rest - shift, 2 * (plain - model.rest), atol=1e-12)


def test_seeing_only_the_rain_the_preset_beats_the_free_run_on_every_field():
    short = ["experiment=convection", "model.spin_up=10800", "run.cycles=36", "run.burn_in=12"]
    ours, free = (
        daexp.run(*short, *keys, "method.members=20").metrics["fields"]
        for keys in ([], ["method=free"])
    )
    for name, share in {"u": 1, "h": 0.7, "r": 0.5}.items():
        assert ours[name]["rmse_analysis"] < share * free[name]["rmse_analysis"]


def test_a_smoother_s_normal_numbers_stand_in_for_the_kicks(model):
    moved = model.alone.advance(model.rest[None], 0, 5, GivenNormals(np.ones((1, 750))))
    assert_allclose(moved[0] - model.rest, model.alone.noise_std(model.rest, 0, 5), atol=1e-12)

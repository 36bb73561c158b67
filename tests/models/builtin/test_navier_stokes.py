import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.config.request import Request
from daexp.config.settings import resolve

MODEL = resolve(Request({"model": "navier_stokes"})).model


def test_known_values_after_one_time_unit():
    w = MODEL.alone.advance(MODEL.eddies(), 0, 1)
    assert (w[0], w.std()) == pytest.approx((-1.22442, 2.00555), abs=1e-5)


def test_climate_and_leading_lyapunov_exponent():
    rng = np.random.default_rng(0)
    w, states, growth = MODEL.typical_state(rng), [], []
    gap = rng.normal(0, 1e-6, w.size)
    for _ in range(160):
        w, other = MODEL.alone.advance(np.array([w, w + gap]), 0, 1)
        growth.append(np.linalg.norm(other - w) / np.linalg.norm(gap))
        gap = (other - w) / growth[-1]
        states.append(w.reshape(32, 32))
    k = np.fft.fftfreq(32, 1 / 32)
    energy = np.abs(np.fft.fft2(states) / 32**2) ** 2 / np.maximum(k**2 + k[:, None] ** 2, 1) / 2
    assert np.sqrt(np.mean(np.square(states))) == pytest.approx(3.25, rel=0.05)
    assert energy.sum(axis=(1, 2)).mean() == pytest.approx(0.46, abs=0.05)
    assert np.log(growth[10:]).mean() == pytest.approx(0.27, abs=0.04)


def test_without_forcing_or_loss_enstrophy_is_kept_and_high_modes_are_dropped():
    params = {"nu": 0, "drag": 0, "amplitude": 0}
    start, ripple = MODEL.eddies(), np.tile(np.cos(11 * 2 * np.pi * np.arange(32) / 32), 32)
    end = MODEL.alone.advance(start + ripple, 0, 2, params=params)
    assert_allclose(end, MODEL.alone.advance(start, 0, 2, params=params), atol=1e-12)
    assert end @ end == pytest.approx(start @ start, rel=1e-8)


def test_the_prior_has_the_std_asked_for_and_no_net_vorticity():
    root = MODEL.prior(np.zeros(1024), np.full(1024, 0.5)).root()
    assert_allclose(np.linalg.norm(root, axis=0), 0.5)
    assert_allclose(root.sum(axis=1), 0, atol=1e-12)

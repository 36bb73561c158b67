import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.models.builtin.kuramoto_sivashinsky import KuramotoSivashinsky


def make(size=128, dt=0.25, length=32 * np.pi):
    model = KuramotoSivashinsky(size=size, dt=dt, params={"length": length})
    angle = model.layout.positions[:, 0] / 16
    return model, np.cos(angle) * (1 + np.sin(angle))


def test_known_values():
    model, start = make()
    u = model.alone.advance(start, 0, 10)
    assert (u[0], u.std()) == pytest.approx((0.58795, 0.84627), abs=1e-5)


def test_the_mean_is_kept_and_the_climate_has_its_known_spread():
    model, start = make()
    noise = np.random.default_rng(0).normal(0, 0.1, (20, 128))
    states = model.alone.advance(start + noise - noise.mean(axis=1, keepdims=True), 0, 300)
    assert_allclose(states.mean(axis=1), 0, atol=1e-12)
    assert states.std() == pytest.approx(1.32, rel=0.05)


@pytest.mark.parametrize("size", [64, 65])
def test_a_faint_wave_grows_at_the_linear_rate_over_a_shortened_step(size):
    model, _ = make(size, length=8 * np.pi)
    wave = 1e-9 * np.sin(0.75 * model.layout.positions[:, 0])
    grown = wave * np.exp(0.6 * (0.75**2 - 0.75**4))
    assert_allclose(model.alone.advance(wave, 0, 0.6), grown, atol=1e-17)


def test_a_shortened_step_agrees_with_many_small_ones():
    (coarse, start), (fine, _) = make(), make(dt=0.005)
    assert_allclose(
        coarse.alone.advance(start, 0, 1.1), fine.alone.advance(start, 0, 1.1), atol=1e-7
    )


@pytest.mark.parametrize("key", ["model.params.length=0", "+truth.params.length=-1"])
def test_a_ring_needs_a_length(key):
    with pytest.raises(daexp.InputError, match="length"):
        daexp.run("model=kuramoto_sivashinsky", key)

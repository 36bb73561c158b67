import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp import InputError
from daexp.models.builtin.linear import Linear
from daexp.models.builtin.local_level import LocalLevel
from daexp.models.builtin.lorenz63 import Lorenz63
from daexp.models.builtin.lorenz96 import Lorenz96


def test_lorenz63_after_one_time_unit():
    model = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 8 / 3})
    assert_allclose(model.alone.advance(np.ones(3), 0, 1), [-9.37862, -8.35706, 29.36240], 0, 1e-5)


@pytest.mark.parametrize("size", [4, 5, 40])
def test_lorenz96_tendency_term_by_term(size):
    x = np.random.default_rng(0).normal(2, 4, size)
    wanted = [(x[(k + 1) % size] - x[k - 2]) * x[k - 1] - x[k] + 8.17 for k in range(size)]
    assert_allclose(Lorenz96(dt=0.05, size=size).tendency(x, 0, F=8.17), wanted)


@pytest.mark.parametrize(("size", "samples"), [(40, 500), (20_000, 1)])
def test_lorenz96_starts_in_its_climate_and_stays(size, samples):
    model = Lorenz96(dt=0.05, size=size, params={"F": 8})
    states = [model.typical_state(np.random.default_rng(0))]
    while len(states) < samples:
        states.append(model.alone.advance(states[-1], 0, 0.5))
    assert (np.mean(states), np.std(states)) == pytest.approx((2.34, 3.64), rel=0.05)


@pytest.mark.parametrize("dt", [0.3, 1e30])
def test_noise_variance_grows_with_time_whatever_the_step(dt):
    model = LocalLevel(dt=dt, noise_std=3)
    levels = model.alone.advance(np.zeros((40_000, 1)), 1, 3.5, np.random.default_rng(0))
    assert levels.var() == pytest.approx(9 * 2.5, rel=0.03)


def test_each_variable_has_its_own_noise():
    model = Linear(dt=1, matrix=[[1.0, 0.0], [0.0, 1.0]], noise_std=[0, 2])
    states = model.alone.advance(np.zeros((40_000, 2)), 0, 1, np.random.default_rng(0))
    assert_allclose(states.std(axis=0), [0, 2], rtol=0.02)


def test_linear_takes_part_of_a_step():
    def turn(angle):
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    model, x = Linear(dt=2, matrix=(0.9 * turn(0.4)).tolist()), np.array([1.0, 2.0])
    for power in (3, 2.5, 0.1):
        assert_allclose(model.alone.advance(x, 0, 2 * power), 0.9**power * turn(0.4 * power) @ x)
    drift = Linear(dt=1, matrix=[[1.0, 1.0], [0.0, 1.0]])
    assert_allclose(drift.alone.advance(x, 0, 0.25), [1.5, 2])


@pytest.mark.parametrize("matrix", [[[-0.5]], [[0.0, 1.0], [0.0, 0.0]], [[0.0, 1.0], [1.0, 0.0]]])
def test_linear_refuses_part_of_a_step_that_does_not_exist(matrix):
    with pytest.raises(InputError, match=r"whole multiples of model\.dt"):
        Linear(dt=1, matrix=matrix).alone.advance(np.ones(len(matrix)), 0, 0.5)

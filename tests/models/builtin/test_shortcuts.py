"""Quick paths of models give what the general ones do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daexp.errors import InputError
from daexp.models.builtin.linear import Linear
from daexp.models.builtin.lorenz63 import Lorenz63
from daexp.models.builtin.lorenz96 import Lorenz96
from daexp.models.integrators import runge_kutta


def test_one_lorenz63_state_moves_exactly_as_members_without_spread_do():
    model = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 8 / 3})
    states = np.array([[1.0, 2, 20], [1.0, 2, 20]])
    assert_array_equal(
        model.alone.advance(states[0], 0, 1.005), model.alone.advance(states, 0, 1.005)[0]
    )


def test_a_lorenz63_ensemble_takes_the_classical_step_to_rounding():
    model = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 8 / 3})
    x = np.random.default_rng(0).normal(0, 10, (3, 7))
    for dt in (0.01, 0.003):
        expected = runge_kutta(model.tendency, x, 0, dt, model.params)
        assert_allclose(model.step(x, 0, dt, **model.params), expected, rtol=0, atol=1e-13)


def test_a_number_for_a_matrix_multiplies_every_variable():
    states = np.arange(6.0).reshape(2, 3)
    assert_allclose(Linear(dt=1, matrix=0.25, size=3).alone.advance(states, 0, 1.5), states / 8)
    with pytest.raises(InputError, match=r"model\.size is 3"):
        Linear(dt=1, matrix=[[1.0]], size=3)


@pytest.mark.parametrize("size", [4, 5, 40])
def test_lorenz96_takes_the_classical_step(size):
    model = Lorenz96(size=size, dt=0.05, params={"F": 7.5})
    x = np.random.default_rng(0).normal(0, 4, (size, 7))
    for dt in (0.05, 0.003):
        expected = runge_kutta(model.tendency, x, 0, dt, model.params)
        members, lone, alike = (model.step(s, 0, dt, F=7.5) for s in (x, x[:, 0], x[:, [0, 0]]))
        model.step(2 * x, 0, dt, F=7.5)  # Must not write into what was returned.
        assert_allclose(members, expected, rtol=0, atol=1e-13)
        assert_array_equal(lone, expected[:, 0])
        assert_array_equal(alike, expected[:, [0, 0]])

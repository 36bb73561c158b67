"""Quick paths of models give what the general ones do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daexp.errors import InputError
from daexp.models.builtin.linear import Linear
from daexp.models.builtin.lorenz63 import Lorenz63


def test_one_lorenz63_state_moves_exactly_as_a_member_does():
    model = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 8 / 3})
    states = np.array([[1.0, 2, 20], [-3, 4, 30]])
    assert_array_equal(model.advance(states[0], 0, 1.005), model.advance(states, 0, 1.005)[0])


def test_a_number_for_a_matrix_multiplies_every_variable():
    states = np.arange(6.0).reshape(2, 3)
    assert_allclose(Linear(dt=1, matrix=0.25, size=3).advance(states, 0, 1.5), states / 8)
    with pytest.raises(InputError, match=r"model\.size is 3"):
        Linear(dt=1, matrix=[[1.0]], size=3)

"""The tangent linear model, against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.models.builtin.linear import Linear
from daexp.models.derivatives.differences import differentiate


@dataclass(kw_only=True)
class Waves(Linear):
    """(a, b) becomes (a b, sin a), with each variable in a unit of its own."""

    units: np.ndarray

    def step(self, x, t, dt):
        a, b = x / self.units[:, None]
        return np.array([a * b, np.sin(a)]) * self.units[:, None]


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e9), (1e12, 1e12)])
@pytest.mark.parametrize("a", [0.7, 0.0])
def test_the_derivative_is_right_in_any_units(units, a):
    units, directions = np.array(units, float), np.array([[1, 0], [0.3, -2], [0, 0], [1e-9, 0]])
    model = Waves(dt=1, matrix=[[1, 0], [0, 1]], units=units)
    found = differentiate(
        lambda x: model.alone.advance(x, 0, 1), np.array([a, 2]) * units, directions * units
    )
    assert_allclose(found / units, directions @ np.array([[2, a], [np.cos(a), 0]]).T, rtol=1e-8)


def test_a_linear_model_gives_its_matrix_without_noise():
    matrix = np.array([[0.9, 0.2], [-0.1, 0.7]])
    model = Linear(dt=1, matrix=matrix.tolist(), noise_std=3)
    found = differentiate(lambda x: model.alone.advance(x, 0, 2), np.array([3.0, 0]), np.eye(2))
    assert_allclose(found.T, matrix @ matrix, rtol=1e-8)

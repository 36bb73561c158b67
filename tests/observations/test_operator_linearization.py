import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.models.builtin.lorenz96 import Lorenz96
from daexp.observations.computed import expression_operator
from daexp.observations.linearization import linearize_operator
from daexp.observations.operators import Selection, Weighted

MODEL = Lorenz96(size=6, dt=0.05, params={"F": 8})
PICKS = Selection(MODEL.layout, np.array([4, 1, 4]))
PAIRS = np.array([[0, 1], [1, 5], [2, 2]])
MEANS = Weighted(PAIRS, np.tile([0.3, 0.7], (3, 1)), PICKS.labels, PICKS.positions, True)
FORMULAS = expression_operator(MODEL, [("a", "x0*x1"), ("b", "exp(x2)"), ("c", "x5")], "obs")


@pytest.mark.parametrize("operator", [PICKS, MEANS, MEANS.logarithm, FORMULAS])
@pytest.mark.parametrize(("states", "rows"), [((), ()), ((), (4,)), ((4,), (4,))])
def test_the_tangent_is_the_slope_and_the_adjoint_its_transpose(operator, states, rows):
    rng = np.random.default_rng(0)
    x, d, g = 1 + rng.random((*states, 6)), rng.random((*rows, 6)), rng.random((*rows, 3))
    linear = linearize_operator(operator, x, np.ones(6))
    assert_allclose(linear.values, operator(x))
    slope = (operator(x + 1e-6 * d) - operator(x - 1e-6 * d)) / 2e-6
    assert_allclose(linear.tangent(d), slope, rtol=1e-6)
    assert_allclose((linear.adjoint(g) * d).sum(-1), (g * slope).sum(-1), rtol=1e-6)

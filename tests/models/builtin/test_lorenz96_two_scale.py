import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.errors import InputError
from daexp.models.builtin.lorenz96_two_scale import Lorenz96TwoScale


@pytest.mark.parametrize(
    ("case", "interval", "expected"), [(1, 0.02, [5.06590, 5.87195]), (2, 0.04, [7.22501, 8.03501])]
)
def test_known_values_after_one_interval(case, interval, expected):
    model = Lorenz96TwoScale(size=9, params={"case": case})
    slow = model.params["F"] / 2 + np.sin(np.arange(9))
    state = np.append(slow, 0.1 * np.cos(np.arange(model.layout.size - 9)))
    assert_allclose(model.alone.advance(state, 0, interval)[:2], expected, atol=1e-5)


def test_the_rates_are_those_of_the_written_equations():
    model = Lorenz96TwoScale(size=5, params={"case": 2, "J": 3, "hy": 1.5})
    state = np.random.default_rng(0).standard_normal(20)
    x, y = state[:5], state[5:]
    slow = np.roll(x, 1) * (np.roll(x, -1) - np.roll(x, 2)) - x + 14 - 2 * y.reshape(5, 3).mean(1)
    fast = (np.roll(y, -1) * (np.roll(y, 1) - np.roll(y, -2)) - y + 1.5 * x.repeat(3)) / 0.7
    assert_allclose(model.tendency(state, 0, **model.params), np.append(slow, fast))


@pytest.mark.parametrize("params", [{"case": 3}, {"case": 1, "J": 2.5}, {"case": 1, "xi": 0}])
def test_impossible_parameters_are_refused(params):
    with pytest.raises(InputError, match=list(params)[-1]):
        Lorenz96TwoScale(size=9, params=params)

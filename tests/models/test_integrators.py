import numpy as np
import pytest
from numpy.testing import assert_allclose

from daexp.models.integrators import runge_kutta, steps


def test_steps_join_up_and_land_on_the_end():
    rng = np.random.default_rng(0)
    for _ in range(300):
        start, span, longest = rng.normal(0, 100), *10 ** rng.uniform(-1.5, 1, 2)
        times, lengths = np.array(list(steps(start, start + span, longest))).T
        assert len(times) == np.ceil(span / longest)
        assert times[0] == start and (lengths[:-1] == longest).all()
        assert_allclose(times + lengths, [*times[1:], start + span], rtol=0, atol=1e-12)


@pytest.mark.parametrize("start", [0, -20, 1871, 1e6])
@pytest.mark.parametrize(("interval", "dt", "count"), [(0.05, 0.05, 1), (0.3, 0.1, 3)])
def test_rounding_neither_adds_nor_shortens_a_step(start, interval, dt, count):
    for cycle in [*range(500), *range(10**7, 10**7 + 500)]:
        taken = steps(start + cycle * interval, start + (cycle + 1) * interval, dt)
        assert [length for _, length in taken] == [dt] * count


@pytest.mark.parametrize("longest", [1, 1e30, np.inf])
def test_empty_and_tiny_spans(longest):
    assert list(steps(3.0, 3.0, longest)) == []
    assert list(steps(0.0, 1e-12, longest)) == [(0, 1e-12)]


def test_runge_kutta_is_of_fourth_order_when_time_enters():
    def error(dt):
        x = np.ones(1)
        for t, length in steps(0, 2, dt):
            x = runge_kutta(lambda x, t, rate: rate * np.cos(t) * x, x, t, length, {"rate": 2})
        return abs(x[0] - np.exp(2 * np.sin(2)))

    assert np.log2(error(0.02) / error(0.01)) == pytest.approx(4, abs=0.1)

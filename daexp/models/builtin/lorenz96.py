"""Lorenz (1996): advection, damping and forcing on a ring."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.integrators import RUNGE_KUTTA_SHARES, runge_kutta
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid
from daexp.numerics.parallel import BLOCK_NUMBERS, LARGE, for_each, spans

_SPIN_UP = 10.0
_BACK, _AHEAD = 8, 4  # How far the four stages of a step reach.

_Call = tuple[Callable[..., Array], Array, Array, Array | None]


@dataclass(kw_only=True)
class Lorenz96(Model):
    """dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂) xᵢ₋₁ − xᵢ + F."""

    size: int = key("The number of variables on the ring.", at_least=4)

    def describe(self) -> Layout:
        return Layout(Field("x", RegularGrid([self.size], 1, period=[self.size])))

    def typical_state(self, rng: np.random.Generator) -> Array:
        # Every variable is disturbed: one kick would need a time that grows with the ring.
        start = rng.standard_normal(self.size)
        if self.size >= LARGE and self.integrator == "rk4":
            start = start.astype(np.float32)  # Twice as quick, and any state there will do.
        return self.alone.advance(start, -_SPIN_UP, 0).astype(float)

    def tendency(self, x: Array, t: float, *, F: Array) -> Array:
        ring = _unroll(x, 2, 1)
        rate = ring[3:] - ring[:-3]
        rate *= ring[1:-2]
        rate -= x
        rate += F
        return rate

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        if self.integrator != "rk4":
            return super().step(x, t, dt, **params)
        if x.size < BLOCK_NUMBERS and x.dtype == float and isinstance(params["F"], float):
            # Products round by position, so members with no spread keep to a lone state's sums.
            by_products = x.ndim == 2 and x[0, 0] != x[0, -1]
            return self._stepper(x.shape, dt, params["F"], by_products)(x)
        if x.size < 4 * BLOCK_NUMBERS:
            return runge_kutta(self.tendency, x, t, dt, params)
        stepped = np.empty_like(x)

        def step_part(span: slice) -> None:
            first, last = span.start - _BACK, span.stop + _AHEAD
            inside = first >= 0 and last <= len(x)
            part = x[first:last] if inside else x[np.arange(first, last) % len(x)]
            stepped[span] = runge_kutta(self.tendency, part, t, dt, params)[_BACK:-_AHEAD]

        for_each(step_part, spans(len(x), x.size // len(x) * x.itemsize / 8))
        return stepped

    @cached_property
    def _stepper(self) -> Callable[..., "_Stepper"]:
        """Steppers hold work space, so each model keeps its own."""
        return lru_cache(maxsize=4)(_Stepper)

    def tendency_jvp(self, x: Array, t: float, d: Array, *, F: Array) -> Array:
        ring, change = _unroll(x, 2, 1), _unroll(d, 2, 1)
        rate = change[3:] - change[:-3]
        rate *= ring[1:-2]
        rate += (ring[3:] - ring[:-3]) * change[1:-2]
        rate -= d
        return rate

    def tendency_vjp(self, x: Array, t: float, v: Array, *, F: Array) -> Array:
        ring, weight = _unroll(x, 2, 2), _unroll(v, 1, 2)
        carried = ring[:-1] * weight  # Entry k + 1 is x[k - 1] v[k].
        total = carried[:-3] - carried[3:]
        total += (ring[4:] - ring[1:-3]) * weight[2:-1]
        total -= v
        return total

    def parameter_slope(self, name: str, x: Array, t: float, *, F: Array) -> Array:
        return np.ones(())


def _unroll(x: Array, back: int, ahead: int) -> Array:
    """Return the ring with neighbours at each end; on a short one `take` beats joining."""
    if len(x) < 200:
        return x.take(_around(len(x), back, ahead), 0)
    return np.concatenate((x[-back:], x, x[:ahead]))


@cache
def _around(size: int, back: int, ahead: int) -> Array:
    return np.arange(-back, size + ahead) % size


class _Stepper:
    """A Runge–Kutta step of a small ring, as a list of calls on fixed work space.

    The ring is unrolled with a margin at each end, which the stages use up. Slicing and
    allocating cost more than the arithmetic here, so both are done once.
    """

    def __init__(self, shape: tuple[int, ...], dt: float, F: float, by_products: bool) -> None:
        self._unrolled = _around(shape[0], _BACK, _AHEAD)
        work = np.zeros((7, len(self._unrolled), *shape[1:]))
        work[0] = F
        self._start, self._shape = work[1], work.shape[1:]
        self._calls = (_product_calls if by_products else _sum_calls)(work, dt)

    def __call__(self, x: Array) -> Array:
        x.take(self._unrolled, 0, self._start, "wrap")
        for function, first, second, out in self._calls:
            result = function(first, second, out)
        return result.reshape(self._shape)[_BACK:-_AHEAD]


def _advection_calls(x: Array, out: Array) -> list[_Call]:
    inner = out[2:-1]
    return [(np.subtract, x[3:], x[:-3], inner), (np.multiply, inner, x[1:-2], inner)]


def _sum_calls(work: Array, dt: float) -> list[_Call]:
    """The sums of `runge_kutta`, in its order. They round alike on every machine."""
    forcing, x, total, second, third, fourth, stage = work
    half, whole, sixth = np.array(dt / 2), np.array(dt), np.array(dt / 6)

    def tendency(of: Array, out: Array) -> list[_Call]:
        inner = out[2:-1]
        damping = (np.subtract, inner, of[2:-1], inner)
        return [*_advection_calls(of, out), damping, (np.add, inner, forcing[2:-1], inner)]

    calls = tendency(x, total)
    for rate, reach, following in ((total, half, second), (second, half, third)):
        calls += [(np.multiply, rate, reach, stage), (np.add, stage, x, stage)]
        calls += tendency(stage, following)
    calls += [(np.multiply, third, whole, stage), (np.add, stage, x, stage)]
    calls += [*tendency(stage, fourth), (np.add, second, third, second)]
    calls += [(np.add, total, second, stage), (np.add, stage, second, stage)]
    calls += [(np.add, stage, fourth, stage), (np.multiply, stage, sixth, stage)]
    return [*calls, (np.add, stage, x, None)]


def _product_calls(work: Array, dt: float) -> list[_Call]:
    """Under half as many calls: a stage is a weighted sum of F, x and the advections so far."""
    terms, unit = work.reshape(len(work), -1), np.eye(len(work))
    stage, weights, rates = work[1], unit[1], []
    calls: list[_Call] = []
    for row, shares in enumerate(RUNGE_KUTTA_SHARES, start=2):
        rates.append(unit[row] - weights + unit[0])
        weights = unit[1] + dt * np.dot(shares, rates)
        out = terms[-1] if row < 5 else None
        calls += _advection_calls(stage, work[row])
        calls.append((np.ndarray.dot, weights[: row + 1], terms[: row + 1], out))
        stage = work[-1]
    return calls

"""Lorenz (1963): three modes of convection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.integrators import RUNGE_KUTTA_SHARES
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array

_SPIN_UP = 20.0


@dataclass(kw_only=True)
class Lorenz63(Model):
    """dx/dt = sigma (y − x), dy/dt = x (rho − z) − y, dz/dt = x y − beta z."""

    def describe(self) -> Layout:
        return Layout(Field("x"), Field("y"), Field("z"))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.alone.advance(rng.normal([0, 0, 25], 5), -_SPIN_UP, 0)

    def tendency(self, state: Array, t: float, *, sigma: Array, rho: Array, beta: Array) -> Array:
        return np.array(_rates(state[0], state[1], state[2], sigma, rho, beta))

    def tendency_jvp(
        self, state: Array, t: float, d: Array, *, sigma: Array, rho: Array, beta: Array
    ) -> Array:
        (x, y, z), (dx, dy, dz) = state, d
        return np.array(
            [sigma * (dy - dx), dx * (rho - z) - x * dz - dy, dx * y + x * dy - beta * dz]
        )

    def tendency_vjp(
        self, state: Array, t: float, v: Array, *, sigma: Array, rho: Array, beta: Array
    ) -> Array:
        return np.array(_pulled_back(state, v, sigma, rho, beta))

    def parameter_slope(self, name: str, state: Array, t: float, **params: Array) -> Array:
        x, y, z = state
        row, value = {"sigma": (0, y - x), "rho": (1, x), "beta": (2, -z)}[name]
        slope = np.zeros(state.shape)
        slope[row] = value
        return slope

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        constants, half, sixth = (params["sigma"], params["rho"], params["beta"]), dt / 2, dt / 6
        if self.integrator != "rk4":
            return super().step(x, t, dt, **params)
        if x.ndim > 1:
            # Products round differently, so members with no spread keep to a lone state's sums.
            if x.dtype == float and type(sum(constants)) is float and x[0, 0] != x[0, -1]:
                return self._stepper(x.shape[1], dt, *constants)(x)
            return super().step(x, t, dt, **params)
        # For one state, plain numbers are several times quicker.
        u, v, w = x.tolist()
        u1, v1, w1 = _rates(u, v, w, *constants)
        u2, v2, w2 = _rates(u + half * u1, v + half * v1, w + half * w1, *constants)
        u3, v3, w3 = _rates(u + half * u2, v + half * v2, w + half * w2, *constants)
        u4, v4, w4 = _rates(u + dt * u3, v + dt * v3, w + dt * w3, *constants)
        du, dv, dw = u2 + u3, v2 + v3, w2 + w3
        return np.array(
            [
                u + (u1 + du + du + u4) * sixth,
                v + (v1 + dv + dv + v4) * sixth,
                w + (w1 + dw + dw + w4) * sixth,
            ]
        )

    @cached_property
    def _stepper(self) -> Callable[..., "_ProductStepper"]:
        """Steppers hold work space, so each model keeps its own."""
        return lru_cache(maxsize=4)(_ProductStepper)

    def step_vjp(
        self, state: Array, t: float, dt: float, v: Array, *, sigma: float, rho: float, beta: float
    ) -> Array:
        x, y, z = stage = state.tolist()
        stages = [stage]
        for reach in (dt / 2, dt / 2, dt):
            p, q, r = _rates(stage[0], stage[1], stage[2], sigma, rho, beta)
            stage = [x + reach * p, y + reach * q, z + reach * r]
            stages.append(stage)
        a, b, c = x, y, z = v.tolist()
        # Each stage's weight in the step, and the length by which it feeds the stage after it.
        for share, reach in ((dt / 6, 0.0), (dt / 3, dt), (dt / 3, dt / 2), (dt / 6, dt / 2)):
            weight = (share * a + reach * p, share * b + reach * q, share * c + reach * r)
            p, q, r = _pulled_back(stages.pop(), weight, sigma, rho, beta)
            x, y, z = x + p, y + q, z + r
        return np.array([x, y, z])


def _pulled_back(state: Any, v: Any, sigma: Any, rho: Any, beta: Any) -> tuple[Any, Any, Any]:
    (x, y, z), (a, b, c) = state, v
    return b * (rho - z) + c * y - sigma * a, sigma * a - b + c * x, -b * x - beta * c


def _rates(x: Any, y: Any, z: Any, sigma: Any, rho: Any, beta: Any) -> tuple[Any, Any, Any]:
    return sigma * (y - x), x * (rho - z) - y, x * y - beta * z


class _ProductStepper:
    """Runge–Kutta steps of an ensemble in a quarter of the NumPy calls.

    The rates are linear in x, y, z, xy and xz, so each stage is a matrix times those before it.
    """

    def __init__(self, members: int, dt: float, sigma: float, rho: float, beta: float) -> None:
        rates = dt * np.array([[-sigma, sigma, 0, 0, 0], [rho, -1, 0, 0, -1], [0, 0, -beta, 1, 0]])
        terms = np.empty((20, members))
        self._start = terms[:3]
        self._stages: list[tuple[Any, ...]] = []
        for end, row in zip((5, 10, 15, 20), RUNGE_KUTTA_SHARES, strict=True):
            matrix = np.eye(3, end) + np.hstack([share * rates for share in row])
            following = terms[end : end + 3] if end < 20 else None
            self._stages.append((*terms[end - 5 : end], matrix, terms[:end], following))

    def __call__(self, state: Array) -> Array:
        self._start[...] = state
        for x, y, z, xy, xz, matrix, known, following in self._stages:
            np.multiply(x, y, xy)
            np.multiply(x, z, xz)
            state = matrix.dot(known, following)
        return state

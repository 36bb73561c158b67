"""Lorenz (1963): three modes of convection."""

from dataclasses import dataclass

import numpy as np

from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array

_SPIN_UP = 20.0


@dataclass(kw_only=True)
class Lorenz63(Model):
    def describe(self) -> Layout:
        return Layout(Field("x"), Field("y"), Field("z"))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.advance(rng.normal([0, 0, 25], 5), -_SPIN_UP, 0)

    def tendency(self, state: Array, t: float, *, sigma: Array, rho: Array, beta: Array) -> Array:
        x, y, z = state[0], state[1], state[2]
        return np.array([sigma * (y - x), x * (rho - z) - y, x * y - beta * z])

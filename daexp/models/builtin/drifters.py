"""Drifters carried by a steady eddy and a gravity wave, after Apte, Jones and Stuart (2008)."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array

_K = 2 * np.pi
_AMPLITUDES = {"u0": 1.0, "u1": 0.0, "v1": 0.5, "h1": 0.0}


@dataclass(kw_only=True)
class Drifters(Model):
    """Two modes of linear shallow water on the unit square, then x and y of each drifter.

    Positions are never wrapped, so that the members' mean is a position too.
    """

    n_drifters: int = key("The number of drifters.", at_least=1)

    def describe(self) -> Layout:
        return Layout(*map(Field, _AMPLITUDES), Field("position", (2 * self.n_drifters,)))

    def derived_fields(self) -> tuple[Field, ...]:
        return (Field("height", (self.n_drifters,)),)

    def typical_state(self, rng: np.random.Generator) -> Array:
        # Steps by the plastic number's inverse powers fill the square evenly.
        further = np.outer(np.arange(1, self.n_drifters - 1), [0.754878, 0.569840]) % 1
        positions = np.vstack([[0.2, 0.3], [0.1, 0.6], further])[: self.n_drifters]
        return np.append(list(_AMPLITUDES.values()), positions)

    def tendency(self, x: Array, t: float) -> Array:
        u0, u1, v1, h1 = x[:4]
        angles = _K * x[4:]
        sin, cos, eddy = np.sin(angles), np.cos(angles), _K * u0
        rate = np.empty(x.shape)
        rate[0], rate[1], rate[2], rate[3] = 0, v1, -u1 - _K * h1, _K * v1
        rate[4::2] = (u1 - eddy * sin[::2]) * cos[1::2]
        rate[5::2] = eddy * cos[::2] * sin[1::2] + v1 * cos[1::2]
        return rate

    def derive(self, x: Array) -> Array:
        return (x[0] * np.sin(_K * x[4::2]) + x[3]) * np.sin(_K * x[5::2])

"""Cells that gather by following a chemical of their own making (Keller and Segel 1970)."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid


@dataclass(kw_only=True)
class Chemotaxis(Model):
    """u_t = u_xx − (chi u/(1 + u²) v_x)_x and v_t = v_xx − v + u, between closed ends."""

    size: int = key("The number of finite volumes.", at_least=2)

    may_be_predictable = True

    def __post_init__(self) -> None:
        require_positive(self.params, "length")

    def describe(self) -> Layout:
        dx = self.params["length"] / self.size
        return Layout(*(Field(name, RegularGrid([self.size], dx, [dx / 2])) for name in "uv"))

    def typical_state(self, rng: np.random.Generator) -> Array:
        angle = np.pi * (np.arange(self.size) + 0.5) / self.size
        return np.append(1 + 0.1 * np.cos(2 * angle) + 0.05 * np.cos(3 * angle), np.ones(self.size))

    def tendency(self, x: Array, t: float, *, chi: Array, length: Array) -> Array:
        size = self.size
        u, v = x[:size], x[size:]
        # The flux through every face. The one between the two fields is a closed end of both.
        flux = np.zeros((2 * size + 1, *x.shape[1:]), x.dtype)
        np.subtract(x[1:], x[:-1], out=flux[1:-1])
        flux[size] = 0
        twice = u[1:] + u[:-1]
        flux[1:size] -= (2 * chi) * twice / (4 + twice * twice) * flux[size + 1 : -1]
        rate = flux[1:] - flux[:-1]
        rate *= (size / length) ** 2
        rate[size:] += u - v
        return rate

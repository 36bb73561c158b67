"""A random walk in one variable."""

from dataclasses import dataclass

import numpy as np

from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class LocalLevel(Model):
    """Only the noise moves the level, so a step of any length is exact."""

    is_linear = True
    is_autonomous = True

    def describe(self) -> Layout:
        return Layout(Field("level"))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.zeros(1)

    def step(self, x: Array, t: float, dt: float) -> Array:
        return x

"""Lorenz (1996): advection, damping and forcing on a ring."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array

_SPIN_UP = 10.0


@dataclass(kw_only=True)
class Lorenz96(Model):
    size: int = key("The number of variables on the ring.", at_least=4)

    def describe(self) -> Layout:
        return Layout(Field("x", (self.size,), spacing=1), period=[self.size])

    def typical_state(self, rng: np.random.Generator) -> Array:
        # Every variable is disturbed: one kick would need a time that grows with the ring.
        return self.advance(rng.standard_normal(self.size), -_SPIN_UP, 0)

    def tendency(self, x: Array, t: float, *, F: Array) -> Array:
        ring = np.concatenate((x[-2:], x, x[:1]))
        rate = ring[3:] - ring[:-3]
        rate *= ring[1:-2]
        rate -= x
        rate += F
        return rate

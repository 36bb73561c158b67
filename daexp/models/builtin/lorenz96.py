"""Lorenz (1996): advection, damping and forcing on a ring."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.integrators import runge_kutta
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array
from daexp.numerics.parallel import BLOCK_NUMBERS, for_each, spans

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
        ring = x.take(_ring(len(x)), 0) if len(x) < 200 else np.concatenate((x[-2:], x, x[:1]))
        rate = ring[3:] - ring[:-3]
        rate *= ring[1:-2]
        rate -= x
        rate += F
        return rate

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        if self.integrator != "rk4":
            return super().step(x, t, dt, **params)
        if x.size < 4 * BLOCK_NUMBERS:
            return runge_kutta(self.tendency, x, t, dt, params)
        stepped = np.empty_like(x)

        def step_part(span: slice) -> None:
            # Four stages reach 8 back and 4 ahead; within that margin a part is its own ring.
            first, last = span.start - 8, span.stop + 4
            inside = first >= 0 and last <= len(x)
            part = x[first:last] if inside else x[np.arange(first, last) % len(x)]
            stepped[span] = runge_kutta(self.tendency, part, t, dt, params)[8:-4]

        for_each(step_part, spans(len(x), x.size // len(x)))
        return stepped

    def tendency_jvp(self, x: Array, t: float, d: Array, *, F: Array) -> Array:
        ring, change = np.concatenate((x[-2:], x, x[:1])), np.concatenate((d[-2:], d, d[:1]))
        rate = change[3:] - change[:-3]
        rate *= ring[1:-2]
        rate += (ring[3:] - ring[:-3]) * change[1:-2]
        rate -= d
        return rate

    def tendency_vjp(self, x: Array, t: float, v: Array, *, F: Array) -> Array:
        ring, weight = np.concatenate((x[-2:], x, x[:2])), np.concatenate((v[-1:], v, v[:2]))
        carried = ring[:-1] * weight  # Entry k + 1 is x[k - 1] v[k].
        total = carried[:-3] - carried[3:]
        total += (ring[4:] - ring[1:-3]) * weight[2:-1]
        total -= v
        return total

    def parameter_slope(self, name: str, x: Array, t: float, *, F: Array) -> Array:
        return np.ones(())


@cache
def _ring(size: int) -> Array:
    """The indices of a short ring with its neighbours; one `take` is quicker than joining."""
    return np.arange(-2, size + 1) % size

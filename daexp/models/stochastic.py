"""Models with a randomness of their own, besides any additive noise."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class Stochastic(Model):
    """`step` is what is expected of a step, and `random_step` draws one."""

    @abstractmethod
    def random_step(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Mapping[str, Any]
    ) -> Array:
        """Return a draw of the state `dt` later; `x` is variables × members, and is left alone."""

    @abstractmethod
    def variance_rate(self) -> Array | float:
        """Return the variance that the draws add to each variable in unit time, on average."""

    @cached_property
    def noise(self) -> Array | None:
        """Methods that cannot draw steps take the model's randomness as white noise of its size."""
        std = np.sqrt(self._added_noise**2 + self.variance_rate())
        return std if std.any() else None

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        if not isinstance(rng, np.random.Generator):  # None, or a smoother's normal numbers.
            return super().advance(states, start, end, rng, params)
        values, added = {**self.params, **(params or {})}, self._added_noise[:, None]
        x, is_noisy = np.ascontiguousarray(np.atleast_2d(states).T), added.any()
        for t, dt in self.steps(start, end):
            x = self.random_step(x, t, dt, rng, values)
            if is_noisy:
                x = x + rng.standard_normal(x.shape) * (added * math.sqrt(dt))
        return x.T.reshape(states.shape)

    @cached_property
    def _added_noise(self) -> Array:
        return self.layout.per_variable(self.noise_std, "model.noise_std")

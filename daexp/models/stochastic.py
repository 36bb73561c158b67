"""Models with a randomness of their own, besides any additive noise."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.state_space import Params
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws, GivenNormals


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

    def move(
        self, x: Array, t: float, dt: float, end: float, params: Params, draws: Draws | None
    ) -> Array:
        """Given normal numbers cannot make the model's own draws, and stand in for them."""
        if draws is None or isinstance(draws, GivenNormals):
            return super().move(x, t, dt, end, params, draws)
        members = self.random_step(x.reshape(len(x), -1), t, dt, draws, self.own(params))
        if self._added_noise.any():
            std = self._added_noise[:, None] * math.sqrt(dt)
            members = members + draws.standard_normal(members.shape) * std
        return members.reshape(x.shape)

    @cached_property
    def _added_noise(self) -> Array:
        return self.layout.per_variable(self.noise_std, "model.noise_std")

"""Models that draw their own steps, besides any additive noise."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daexp.models.base import Model
from daexp.models.noise import Noise, together
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws, GivenNormals


@dataclass(kw_only=True)
class Stochastic(Model):
    """`random_step` draws a step, `step` is its mean, and `matched_noise` has its covariance."""

    @property
    def has_chance(self) -> bool:
        return True

    @abstractmethod
    def random_step(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Params
    ) -> Array:
        """Return a draw of the state `dt` later; `x` is variables × members, and is left alone."""

    @abstractmethod
    def matched_noise(self) -> Noise | None:
        """Return the Gaussian noise that stands in for the draws where a method cannot draw."""

    @cached_property
    def noise(self) -> Noise | None:
        return together(self.matched_noise() if self.has_chance else None, self.added_noise)

    def move(
        self, x: Array, t: float, dt: float, end: float, params: Params, draws: Draws | None
    ) -> Array:
        """Given normal numbers cannot make the model's own draws, and stand in for them."""
        if draws is None or isinstance(draws, GivenNormals) or not self.has_chance:
            return super().move(x, t, dt, end, params, draws)
        members = self.random_step(x.reshape(len(x), -1), t, dt, draws, self.own(params))
        moved, noise = members.reshape(x.shape), self.added_noise
        return moved + noise.draw(x, t, dt, params, draws) if noise else moved

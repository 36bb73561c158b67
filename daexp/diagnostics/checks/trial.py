"""The setting in which task=check tries a model, and what a check reports."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations


@dataclass(frozen=True)
class Finding:
    verdict: Literal["pass", "fail", "skipped"]
    found: str
    cure: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    curve: dict[str, Array] = field(default_factory=dict)
    """Arrays to store and draw; the first is the axis of the others."""


def fixed_draws(model: StateSpace) -> np.random.Generator | None:
    """Return no draws, or for a model that cannot step without them the same ones every time."""
    return None if model.dynamics.has_plain_step else np.random.default_rng(0)


@dataclass
class Trial:
    """A few draws from the prior, to be carried over one observation interval."""

    model: StateSpace
    states: Array
    prior_std: Array
    observations: Observations
    start: float
    end: float

    def advance(self, states: Array) -> Array:
        """Advance a copy, so that a model that overwrites its input spoils no other check."""
        return self.model.advance(states.copy(), self.start, self.end, fixed_draws(self.model))

    @cached_property
    def forecast(self) -> Array:
        return self.advance(self.states)

    @cached_property
    def scale(self) -> Array:
        """Each variable's prior std; for one known exactly, a tenth of its value, or else 1."""
        size = np.abs(self.states).max(axis=0) / 10
        return np.where(self.prior_std > 0, self.prior_std, np.where(size > 0, size, 1))

    def distance(self, first: Array, second: Array) -> float:
        """Return the RMS difference in prior standard deviations."""
        return float(np.sqrt(np.mean(((first - second) / self.scale) ** 2)))

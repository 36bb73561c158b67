"""What the two Monte Carlo methods share: a chain for each start, tuned and then averaged."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from daexp.methods.annealing.action import Action
from daexp.methods.annealing.base import Annealing
from daexp.numerics.arrays import Array

_DRAWS_A_LEVEL = 4
_MOST_AVERAGED = 20


@dataclass(kw_only=True)
class Sampler(Annealing):
    """Samples paths from the density ∝ exp(−A(x))."""

    @property
    @abstractmethod
    def moves(self) -> int:
        """How many a level has. The first half tune the proposals, and the rest are averaged."""

    @abstractmethod
    def chain(self, action: Action, tuning: int) -> Iterator[Array]:
        """Move `unknowns` for ever, yielding their actions; tune during the first moves."""

    @property
    def all_moves(self) -> int:
        return self.levels * self.moves + self._spacing * math.ceil(self.members / self.starts)

    def settle(self, action: Action) -> tuple[Array, Array]:
        tuning = self.moves // 2
        stride = math.ceil((self.moves - tuning) / _MOST_AVERAGED)
        values, measured = [], []
        for value in islice(self.chain(action, tuning), tuning, self.moves, stride):
            values.append(value)
            measured.append(action.measurement_part(self.unknowns))
        # A sample lies above the least action by one half for each unknown, on average.
        return np.mean(values, axis=0) - action.size / 2, np.mean(measured, axis=0)

    def action_variance(self, action: Action) -> float:
        independent = min(self.moves - self.moves // 2, _DRAWS_A_LEVEL)
        return super().action_variance(action) + action.size / 2 / independent

    def draw(self, action: Action, chosen: Array) -> Array:
        length = self._spacing * math.ceil(self.members / self.starts)
        spacing = self._spacing if length * len(chosen) > self._spacing else 1
        chain = islice(self.chain(action, 0), spacing - 1, max(length, 2), spacing)
        return np.vstack([self.unknowns[chosen] for _ in chain])[: self.members]

    @property
    def _spacing(self) -> int:
        return math.ceil(self.moves / _DRAWS_A_LEVEL)


def chances(log_ratio: Array) -> Array:
    """Return Metropolis's probabilities of acceptance; 0 where the ratio is no number."""
    return np.exp(np.fmax(np.minimum(log_ratio, 0), -np.inf))

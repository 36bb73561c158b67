"""Precision annealing with Metropolis–Hastings moves, which need no derivative of the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from daexp.keys import key
from daexp.methods.annealing.action import Action, half_square
from daexp.methods.annealing.cost import Costs
from daexp.methods.annealing.sampler import Sampler, chances
from daexp.methods.base import Problem
from daexp.numerics.arrays import Array

_ACCEPTANCE = 0.45
_TUNING_RATE = 0.3


@dataclass(kw_only=True)
class PAMC(Sampler):
    """Wong, Hao, Fang and Abarbanel (2019), moving whole states at alternate times together.

    The proposal is x − r V g + √(r (2 − r) V) ξ, where V and g are the state's variance and
    gradient given its two neighbours in time, if the model only shifted states. The `reach`
    r ≤ 1 shortens the move where that is far from true.
    """

    sweeps: int = key("Passes over the path at a level; the first half tune.", 150, at_least=2)

    carried: ClassVar[tuple[str, ...]] = ("reach", "jump")
    advice: ClassVar[str | None] = (
        "Metropolis moves are slow on a precise model: try more method.sweeps, a lower "
        f"method.last_precision, or method=pahmc. {Sampler.advice}"
    )
    name = "pamc"

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.reach = self.jump = np.empty(0)  # A checkpoint may come before the first level.

    @property
    def moves(self) -> int:
        return self.sweeps

    def seconds(self, costs: Costs) -> float:
        return self.all_moves * 5 * costs.forecast

    def chain(self, action: Action, tuning: int) -> Iterator[Array]:
        paths = action.paths(self.unknowns).copy()
        if not self.history:
            self.reach = np.full((*paths.shape[:2], 1), 0.5)
            self.jump = np.tile(0.1 * action.scale[action.constant], (self.starts, 1))
        forecast, variance = action.links.forecast(paths), 1 / _precision(action)
        local = _Terms(action, paths, forecast)
        for move in count():
            rate = _TUNING_RATE if move < tuning else 0
            for parity in range(min(2, paths.shape[1])):
                local = self._move_states(action, local, variance, slice(parity, None, 2), rate)
            if len(action.constant):
                local = self._move_constant(action, local, move % len(action.constant), rate)
            self.unknowns = action.unknowns(local.paths)
            yield local.total

    def _move_states(
        self, action: Action, old: "_Terms", variance: Array, half: slice, rate: float
    ) -> "_Terms":
        reach, variance = self.reach[:, half], variance[half]
        std, drift = np.sqrt(reach * (2 - reach) * variance), reach * variance
        normals = self.rng.standard_normal(std.shape) * (variance > 0)
        change = std * normals - drift * old.slope(half)
        change[~np.isfinite(change)] = 0
        paths = old.paths.copy()
        paths[:, half] += change
        new = _Terms(action, paths, action.links.forecast(paths))
        back = (drift * new.slope(half) - change) / np.where(variance > 0, std, np.inf)
        hastings = (normals**2 - back**2).sum(axis=-1) / 2
        chance = chances((old.around - new.around)[:, half] + hastings)
        taken = np.zeros((*paths.shape[:2], 1), bool)
        taken[:, half, 0] = self.rng.random(chance.shape) < chance
        if rate:
            tuned = reach * np.exp(rate * (chance[..., None] - _ACCEPTANCE))
            self.reach[:, half] = np.minimum(tuned, 1)
        return old.replaced(new, taken, taken[:, :-1])

    def _move_constant(self, action: Action, old: "_Terms", index: int, rate: float) -> "_Terms":
        paths, change = old.paths.copy(), self.jump[:, index] * self.rng.normal(size=self.starts)
        paths[..., action.constant[index]] += change[:, None]
        new = _Terms(action, paths, action.links.forecast(paths))
        chance = chances(old.total - new.total)
        self.jump[:, index] *= np.exp(rate * (chance - _ACCEPTANCE))
        taken = (self.rng.random(self.starts) < chance)[:, None, None]
        return old.replaced(new, taken, taken)


def _precision(action: Action) -> Array:
    precision = action.local_precision()
    precision[:, action.constant] = np.inf
    return precision


class _Terms:
    """Paths, with the terms of the action that each of their states enters."""

    def __init__(self, action: Action, paths: Array, forecast: Array) -> None:
        self._action, self.paths, self.forecast = action, paths, forecast
        self._of_prior = action.by_prior(paths[:, 0] - action.prior_mean)
        self._of_model = action.weight * (paths[:, 1:] - forecast)
        links = np.einsum("skn,skn->sk", self._of_model, self._of_model) / 2
        self.around = action.measurements.cost_by_time(paths)
        self.around[:, 0] += half_square([self._of_prior])
        self.around[:, 1:] += links
        self.total = np.fmin(self.around.sum(axis=1), np.inf)
        self.around[:, :-1] += links

    def slope(self, times: slice) -> Array:
        """Return the gradient, were the model's Jacobian the identity."""
        action, pull = self._action, self._action.weight * self._of_model
        slope = action.measurements.weight**2 * (self.paths - action.measurements.target)
        slope[:, 0] += action.by_prior(self._of_prior)
        slope[:, 1:] += pull
        slope[:, :-1] -= pull
        return slope[:, times]

    def replaced(self, other: "_Terms", states: Array, forecasts: Array) -> "_Terms":
        return _Terms(
            self._action,
            np.where(states, other.paths, self.paths),
            np.where(forecasts, other.forecast, self.forecast),
        )

"""Precision annealing with Hamiltonian Monte Carlo."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from daexp.keys import key
from daexp.methods.annealing.action import Action, LinearAction, half_square
from daexp.methods.annealing.cost import Costs
from daexp.methods.annealing.curvature import Factored, MatrixFree, is_factored
from daexp.methods.annealing.sampler import Sampler, chances
from daexp.methods.base import Problem
from daexp.numerics.arrays import Array

_ACCEPTANCE = 0.75
_JITTER = 0.2
_LONGEST = 2.0  # A trajectory's length; at π a Gaussian chain would only change its sign.


@dataclass(kw_only=True)
class PAHMC(Sampler):
    """Fang, Wong, Hao, Ty and Abarbanel (2020), with the action's curvature as the mass.

    Leapfrog steps follow E = A(x) + ½ pᵀ H⁻¹ p, and their end is taken with chance min(1, e^(−ΔE)).
    The mass H, renewed at each level, makes the slow and the stiff modes of a path move alike.
    """

    trajectories: int = key("Proposals at a level; the first half tune the step.", 6, at_least=2)
    leapfrog_steps: int = key("The steps of a proposal.", 5, at_least=1)

    carried: ClassVar[tuple[str, ...]] = ("step",)
    name = "pahmc"

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.step = np.empty(0)  # A checkpoint may come before the first level.

    @property
    def moves(self) -> int:
        return self.trajectories

    def seconds(self, costs: Costs) -> float:
        each = self.leapfrog_steps * (costs.gradient + costs.solve)
        return self.all_moves * each + self.levels * costs.curvature

    def chain(self, action: Action, tuning: int) -> Iterator[Array]:
        longest = min(_LONGEST / self.leapfrog_steps, 1)
        if not self.history:
            self.step = np.full(self.starts, min(action.size**-0.25, longest))
        linear = LinearAction(action, self.unknowns)
        mass = Factored(linear) if is_factored(self.model) else MatrixFree(linear)
        values, force = half_square(linear.residuals), mass.whiten(linear.gradient())
        for move in count():
            momentum = self.rng.standard_normal(force.shape)
            step = (self.step * self.rng.uniform(1 - _JITTER, 1 + _JITTER, self.starts))[:, None]
            energy = values + half_square([momentum])
            trial, pull, escaped = self.unknowns, force, np.zeros(self.starts, bool)
            for _ in range(self.leapfrog_steps):
                momentum -= step / 2 * pull
                trial = trial + step * mass.colour(momentum)
                escaped |= ~(np.abs(trial).max(axis=1) < 1e100)
                trial[escaped] = self.unknowns[escaped]  # The model is given only numbers.
                linear = LinearAction(action, trial)
                pull = mass.whiten(linear.gradient())
                momentum -= step / 2 * pull
            reached = np.where(escaped, np.inf, half_square(linear.residuals))
            chance = chances(energy - reached - half_square([momentum]))
            taken = self.rng.random(self.starts) < chance
            self.unknowns = np.where(taken[:, None], trial, self.unknowns)
            values, force = np.where(taken, reached, values), np.where(taken[:, None], pull, force)
            if move < tuning:
                self.step = np.minimum(self.step * np.exp(chance - _ACCEPTANCE), longest)
            yield values

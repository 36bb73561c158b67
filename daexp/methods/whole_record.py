"""What methods share that take all the observations at once."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.methods.base import Method, Problem
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class WholeRecordMethod(Method):
    """Its one turn leaves in `ensemble` the members from which a forecast starts."""

    carried: ClassVar[tuple[str, ...]] = ("ensemble",)
    works_in_stages = True
    analysis_is_smoothed = True
    forecast_is_prior = True

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.problem = problem
        self.ensemble: Array = np.empty(0)

    def times_per_turn(self, remaining: int) -> int:
        return remaining

    def forecast(self, time: float) -> Sample:
        move = partial(self.model.advance, self.ensemble, self.time, time, self.rng)
        self.ensemble, self.time = self.tally.replacing(move, self.time, time), time
        return Sample(self.ensemble)

"""What methods share that take all the observations at once."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Sample
from daexp.methods.base import Method, Problem
from daexp.methods.suitability import require_room_for_times
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class WholeRecordMethod(Method):
    """Its one window leaves in `ensemble` the members from which a forecast starts."""

    members: int

    carried: ClassVar[tuple[str, ...]] = ("ensemble",)
    works_in_stages = True
    analysis_is_smoothed = True
    forecast_is_prior = True

    @property
    def ensemble_size(self) -> int:
        return self.members

    def check_length(self, model: StateSpace, cycles: int) -> None:
        """Count only the members' states. The rest is known once the record has been made."""
        cure = "Use fewer run.cycles or method.members, or a filter such as method=etkf."
        require_room_for_times(cycles, self.members * model.layout.size, cure)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.problem = problem
        self.ensemble: Array = np.empty(0)

    def window_length(self, remaining: int) -> int:
        return remaining

    def belief(self) -> Belief:
        return Belief(self.time, Sample(self.ensemble))

"""The model's climate as the estimate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Moments, Step
from daexp.keys import key
from daexp.methods.base import Conclusion, Filter, Problem
from daexp.methods.innovation import confront_members
from daexp.methods.simple.climate import FreeRun
from daexp.methods.suitability import require_no_means
from daexp.models.state_space import StateSpace
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class ClimateMethod(Filter):
    """A method whose forecast, for any time, is the climate."""

    climate: FreeRun = key("The free run of the model that gives the climate.", FreeRun())

    estimates_parameters: ClassVar[bool] = False
    needs_covariance: ClassVar[bool] = False

    def check(self, model: StateSpace) -> None:
        require_no_means(model)
        self.climate.check(model, covariance=self.needs_covariance)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.background = self.climate.climate(problem, rng, covariance=self.needs_covariance)

    def belief(self) -> Belief:
        return Belief(self.time, Moments(self.background.mean, self.background.std))

    def forecast(
        self, belief: Belief, times: Sequence[float], rng: np.random.Generator
    ) -> Iterator[Moments]:
        return (Moments(self.background.mean, self.background.std) for _ in times)

    def predict(self, time: float) -> Moments:
        self.time = time
        return Moments(self.background.mean, self.background.std)


@dataclass(kw_only=True)
class Climatology(ClimateMethod):
    """xᵃ = x̄, the climate's mean: the baseline of knowing the model and no observation."""

    advice: ClassVar[str | None] = None
    only_draws_steps: ClassVar[bool] = True

    def conclude(self) -> Conclusion:
        return Conclusion(
            warnings=[
                "method=climatology uses no observation: it is the baseline that a filter which "
                "has lost track comes down to. method=etkf follows the truth."
            ]
        )

    def check_observations(self, sample: Observations) -> None:
        """Any will do."""

    def analyse(self, observations: Observations) -> Step:
        verification, _ = confront_members(observations, self.background.members)
        estimate = self.predict(observations.time)
        return Step(estimate, estimate, verification)

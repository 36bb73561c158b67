"""No assimilation: the baseline that every method must beat."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.diagnostics.estimates import Sample, Step
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.innovation import confront_members
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class Free(EnsembleMethod):
    """An ensemble drawn from the prior, scored against the observations but never corrected."""

    advice: ClassVar[str | None] = None
    learns_noise: ClassVar[bool] = True  # It is meant to return the prior.

    def check_observations(self, sample: Observations) -> None:
        """Any will do."""

    def analyse(self, observations: Observations) -> Step:
        fit, _ = confront_members(observations, self.ensemble)
        return Step(Sample(self.ensemble), Sample(self.ensemble), fit)

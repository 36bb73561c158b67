"""No assimilation: the baseline that every method must beat."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.diagnostics.estimates import Sample, Step
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.numerics.arrays import split_mean
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class Free(EnsembleMethod):
    """An ensemble drawn from the prior, scored against the observations but never corrected."""

    advice: ClassVar[str | None] = None

    def analyse(self, observations: Observations) -> Step:
        fit, _ = self.confront(observations, *split_mean(self.ensemble))
        return Step(Sample(self.ensemble), Sample(self.ensemble), fit)

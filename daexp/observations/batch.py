"""The observations made at one time."""

from dataclasses import dataclass

from daexp.numerics.arrays import Array
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Operator


@dataclass(slots=True)
class Observations:
    time: float
    values: Array
    """NaN where a value is missing."""
    operator: Operator
    errors: GaussianErrors

    def subset(self, keep: Array) -> "Observations":
        """Return the observations that the mask `keep` picks."""
        return Observations(
            self.time, self.values[keep], self.operator.subset(keep), self.errors.subset(keep)
        )

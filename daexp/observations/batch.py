"""The observations made at one time."""

import math
from dataclasses import dataclass, field

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.error_laws import ErrorLaw
from daexp.observations.operators import Operator


@dataclass(slots=True)
class Observations:
    time: float
    values: Array
    """NaN where a value is missing."""
    operator: Operator
    errors: ErrorLaw
    reject_beyond: float | None = None
    """Innovations of more expected standard deviations than this are outliers."""
    originals: Array | None = None
    """With lognormal errors, the values as observed. `values` and `operator` then give
    logarithms, so that every method meets a Gaussian problem."""
    _is_complete: bool | None = field(default=None, init=False, repr=False, compare=False)

    def is_complete(self) -> bool:
        if self._is_complete is None:
            self._is_complete = not math.isnan(self.values.dot(self.values))
        return self._is_complete

    def has_values(self) -> bool:
        return len(self.values) > 0 and (self.is_complete() or not np.isnan(self.values).all())

    def subset(self, keep: Array) -> "Observations":
        """Return the observations that the mask or index array `keep` picks."""
        return Observations(
            self.time,
            self.values[keep],
            self.operator.subset(keep),
            self.errors.subset(keep),
            self.reject_beyond,
            None if self.originals is None else self.originals[keep],
        )

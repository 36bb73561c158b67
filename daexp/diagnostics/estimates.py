"""What a method reports at each observation time.

Scoring happens later, a block of cycles at once, so a method must not alter arrays it has reported.
"""

from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array, by_columns, is_sound, spread_of
from daexp.numerics.evidence import Evidence


@dataclass(slots=True)
class Sample:
    """An ensemble, one member a row."""

    members: Array
    weights: Array | None = None
    """They sum to one. A method gives them at every time, or never."""

    def is_sound(self) -> bool:
        return is_sound(self.members) and (self.weights is None or is_sound(self.weights))

    @property
    def mean(self) -> Array:
        return np.average(self.members, axis=0, weights=self.weights)

    @property
    def size(self) -> int:
        return self.members.size


@dataclass(slots=True)
class Moments:
    """A mean and a standard deviation for each variable."""

    mean: Array
    spread: Array
    parameter_root: Array | None = None
    """A root of the covariance of the estimated parameters, which are the last variables."""

    def is_sound(self) -> bool:
        return is_sound(self.mean) and is_sound(self.spread)

    @property
    def size(self) -> int:
        return 2 * self.mean.size


@dataclass(slots=True)
class Centred:
    """An ensemble as its mean and anomalies, whose members are put together only if needed."""

    mean: Array
    anomalies: Array

    @property
    def spread(self) -> Array:
        return spread_of(self.anomalies)

    def sample(self) -> Sample:
        return Sample(by_columns(np.add, self.anomalies, self.mean))


Estimate = Sample | Moments


@dataclass(slots=True)
class Fit:
    """How a forecast met the observations, with an entry for each value, missing ones too."""

    innovation: Array
    """Observed minus forecast."""
    forecast_variance: Array
    """In observation space, without the observation error."""
    log_likelihood: float | Evidence
    """Of the values that were used. Scoring adds that of the rejected ones."""
    rejected: Array | None = None
    """Which values were outliers, if that was tested."""
    error_variance: Array | None = None
    """Where the error's variance is not simply `errors.std` squared."""


@dataclass(slots=True)
class Step:
    forecast: Estimate | Centred
    analysis: Estimate
    fit: Fit
    extras: dict[str, float] | None = None
    """The method's own figures, by the same names at every time. They are stored in /metrics."""

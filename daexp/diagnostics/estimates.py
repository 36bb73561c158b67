"""What a method believes, and what it reports at each observation time.

Scoring happens later, a block of cycles at once, so a method must not alter arrays it has reported.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array, by_columns, column_squares, is_sound, spread_of
from daexp.numerics.evidence import Evidence, evaluate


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


@dataclass(slots=True)
class Gaussian:
    """A mean, and the covariance rootᵀ root."""

    mean: Array
    root: Array

    @property
    def spread(self) -> Array:
        return np.sqrt(column_squares(self.root))

    def is_sound(self) -> bool:
        return is_sound(self.mean) and is_sound(self.root)


Estimate = Sample | Moments


@dataclass(frozen=True)
class Belief:
    """What a method holds of the state at one time: all that a forecast starts from."""

    time: float
    state: Sample | Gaussian | Moments


@dataclass
class MomentSeries(Sequence[Moments]):
    """The moments of several times, as times × variables."""

    mean: Array
    spread: Array
    parameter_roots: Sequence[Array | None] = ()

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, time: Any) -> Any:
        root = self.parameter_roots[time] if self.parameter_roots else None
        return Moments(self.mean[time], self.spread[time], root)


def stacked(estimates: Sequence[Any]) -> Sequence[Any]:
    """Return moments as one series. Ensembles stay apart, which spares a copy of each."""
    if (
        isinstance(estimates, MomentSeries)
        or not estimates
        or not isinstance(estimates[0], Moments)
    ):
        return estimates
    mean, spread = np.array([e.mean for e in estimates]), np.array([e.spread for e in estimates])
    return MomentSeries(mean, spread, [e.parameter_root for e in estimates])


@dataclass(slots=True)
class Verification:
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
    verification: Verification
    extras: dict[str, float] | None = None
    """The method's own figures, by the same names at every time. They are stored in /metrics."""


@dataclass
class Steps:
    """The steps of consecutive times, with the time first; or a value, as in `Verification`."""

    forecast: Sequence[Estimate | Centred]
    analysis: Sequence[Estimate]
    innovation: Array
    forecast_variance: Array
    log_likelihood: Array
    rejected: Array | None = None
    error_variance: Array | None = None
    extras: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, steps: Sequence[Step]) -> "Steps":
        def column(name: str) -> Any:
            parts = [getattr(step.verification, name) for step in steps]
            return None if parts[0] is None else np.concatenate(parts)

        extras: list[Any] = [step.extras or {} for step in steps]
        return cls(
            stacked([step.forecast for step in steps]),
            stacked([step.analysis for step in steps]),
            column("innovation"),
            column("forecast_variance"),
            evaluate([step.verification.log_likelihood for step in steps]),
            column("rejected"),
            column("error_variance"),
            {name: np.array([each[name] for each in extras], dtype=float) for name in extras[0]},
        )

    def __len__(self) -> int:
        return len(self.log_likelihood)


@dataclass
class Smoothed:
    """Estimates that later data will not change, for the next times that had none."""

    estimates: Sequence[Estimate]

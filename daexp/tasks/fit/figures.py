"""A fit's metrics.json, which is that of its last run and more; and its part of the record."""

from dataclasses import dataclass, field
from typing import Any

from daexp.storage.record import ABSENT
from daexp.tasks.cycling.figures import AssimilationFigures
from daexp.tasks.cycling.record import AssimilationRecord


@dataclass
class FittedParameter:
    mean: float
    std: float | None
    lower: float | None
    """The ends of the 95% interval; None where the data set none."""
    upper: float | None
    true: float | None = None
    on_bound: bool = ABSENT
    profile: str = ABSENT
    """bounded, open below, open above or flat."""
    r_hat: float | None = ABSENT
    effective_size: float = ABSENT
    between: float = ABSENT
    between_std: float | None = ABSENT


@dataclass
class Answer:
    """What a search found. The last run is at each parameter's `mean`."""

    parameters: dict[str, FittedParameter]
    converged: bool
    log_likelihood: float | None = None
    """None leaves it to the last run."""
    log_likelihood_stderr: float | None = None
    aic: float | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class FitRecord(AssimilationRecord):
    answer: Answer | None = None
    by: str | None = None
    groups: dict[str, dict[str, FittedParameter]] = field(default_factory=dict)
    """What a joint search found for each series."""
    series: dict[str, Any] = field(default_factory=dict)
    """Part of the metrics of each series whose run has ended."""


@dataclass(kw_only=True)
class FitFigures(AssimilationFigures):
    parameters: dict[str, FittedParameter]  # type: ignore[assignment]
    converged: bool | None = None
    log_likelihood_stderr: float | None = None
    aic: float | None = None
    likelihood_method: str | None = None
    groups: dict[str, dict[str, FittedParameter]] = field(default_factory=dict)

    def take(self, answer: Answer) -> None:
        varying = {n: each for n, each in self.parameters.items() if n not in answer.parameters}
        self.parameters = answer.parameters | varying
        self.converged, self.aic = answer.converged, answer.aic
        self.warnings = answer.warnings + self.warnings
        if answer.log_likelihood is not None:
            self.log_likelihood = answer.log_likelihood
            self.log_likelihood_stderr = answer.log_likelihood_stderr

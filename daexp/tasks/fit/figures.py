"""A fit's metrics.json, which is that of its last run and more; and its part of the record."""

from dataclasses import dataclass, field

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


@dataclass(kw_only=True)
class FitFigures(AssimilationFigures):
    parameters: dict[str, FittedParameter]  # type: ignore[assignment]
    converged: bool | None = None
    log_likelihood_stderr: float | None = None
    aic: float | None = None
    likelihood_method: str | None = None

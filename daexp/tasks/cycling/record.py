"""An assimilation's own part of the run's record."""

from dataclasses import dataclass, field
from typing import Any

from daexp.diagnostics.scores.parameters import ParameterPrior
from daexp.diagnostics.scores.surprises import Surprises


@dataclass
class Findings:
    """What the method, or the training of its model error, had to say at its end."""

    figures: dict[str, float | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Training(Findings):
    setup: dict[str, Any] = field(default_factory=dict)
    """What the errors depend on, by the names that a user knows."""


@dataclass
class Doubts:
    """A second fit's mean and std of each parameter, and why the method's could differ."""

    checked: dict[str, list[float]] = field(default_factory=dict)
    forgetting: str | None = None
    approximation: str = ""
    better: str = ""


@dataclass
class AssimilationRecord:
    method: dict[str, Any] = field(default_factory=dict)
    """Its keys. The next three are its attributes of the same names."""
    tracks: bool = False
    advice: str | None = None
    forecast_is_prior: bool = False
    extras: list[str] = field(default_factory=list)
    conclusion: Findings = field(default_factory=Findings)
    members: dict[str, Any] = field(default_factory=dict)
    """The counts of the model's `Tally`."""
    members_only_if_failed: bool = False
    rejects_outliers: bool = True
    scores_logarithms: bool = False
    variability: float | None = None
    rmse_free: float | None = None
    surprises: Surprises | None = None
    model_error: Training | None = None
    priors: dict[str, ParameterPrior] = field(default_factory=dict)
    true_parameters: dict[str, float] = field(default_factory=dict)
    cuts_at_far_bounds: bool = False
    doubts: Doubts = field(default_factory=Doubts)

"""An assimilation's metrics.json, which docs/reference/result-files.md explains."""

from dataclasses import dataclass

from daexp.diagnostics.scores.averages import PooledMeans, TimeMeans
from daexp.diagnostics.scores.by_lead import HindcastFigures
from daexp.diagnostics.scores.fields import FieldFigures
from daexp.diagnostics.scores.parameters import ParameterFigures
from daexp.tasks.base import Figures
from daexp.tasks.cycling.prediction import PredictionFigures
from daexp.tasks.cycling.set_aside import Evaluated


@dataclass
class ObservationCounts:
    used: int
    missing: int
    rejected: int


@dataclass
class MemberCounts:
    forecasts: int
    replaced: int
    crashed: int
    timed_out: int
    bad_output: int


@dataclass
class FinalValue:
    mean: float
    std: float
    variance: float


@dataclass
class ModelErrorFigures:
    spread_over_error: float | None
    spread_over_error_forecast: float | None
    crps_forecast: float | None
    correlation: float | None = None
    correlation_unobserved: float | None = None


@dataclass
class AssimilationFigures(PooledMeans, TimeMeans, Figures):
    rmse_analysis_stderr: float | None
    log_likelihood: float | None
    observations: ObservationCounts
    cycles: int
    cycles_scored: int
    rmse_free: float | None
    persistence_rms: float | None
    scored_data: dict[str, str] | None
    variability: float | None
    method: dict[str, float | None]
    fields: dict[str, FieldFigures]
    energy_score: float | None
    increments: dict[str, float] | None
    parameters: dict[str, ParameterFigures]
    members: MemberCounts | None
    final: dict[str, FinalValue] | None
    prediction: PredictionFigures | None
    hindcast: HindcastFigures | None
    evaluated: Evaluated | None
    model_error: ModelErrorFigures | None

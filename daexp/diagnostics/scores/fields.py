"""Scores of each field by itself, for states whose variables have different units."""

from dataclasses import dataclass, fields

from daexp.diagnostics.scores.averages import Reader, time_mean
from daexp.diagnostics.scores.states import StateScores, root_mean_square
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array


@dataclass
class FieldFigures:
    unit: str
    rmse_analysis: float | None
    rmse_forecast: float | None
    spread: float | None
    crps: float | None


def scored_fields(layout: Layout) -> dict[str, slice]:
    """Return where each field lies; none if the state is all of a kind."""
    kinds = {(field.unit, field.name if field.shape else "") for field in layout.fields}
    return layout.slices if len(kinds) > 1 else {}


def score_fields(
    layout: Layout, forecast: StateScores, analysis: StateScores, truth: Array | None
) -> dict[str, Array]:
    """Return each cycle's scores under fields/FIELD/SCORE."""
    scores = {}
    for name, span in scored_fields(layout).items():
        scores[f"fields/{name}/spread"] = root_mean_square(analysis.spread[:, span])
        if truth is not None and analysis.crps is not None:
            for kind, estimate in (("analysis", analysis), ("forecast", forecast)):
                error = estimate.mean[:, span] - truth[:, span]
                scores[f"fields/{name}/rmse_{kind}"] = root_mean_square(error)
            scores[f"fields/{name}/crps"] = analysis.crps[:, span].mean(axis=1)
    return scores


def average_field(read: Reader, name: str, unit: str) -> FieldFigures:
    scores = [score.name for score in fields(FieldFigures)[1:]]
    return FieldFigures(unit, *(time_mean(read(f"fields/{name}/{score}")) for score in scores))

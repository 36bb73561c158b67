"""`model_error` in metrics.json."""

from collections.abc import Mapping
from typing import Any

from daexp.diagnostics.scores.averages import Reader, time_mean

MODEL_ERROR_FIGURES = (
    *("spread_over_error", "spread_over_error_forecast", "crps_forecast"),
    *("correlation", "correlation_unobserved"),
)


def model_error_figures(
    read: Reader, facts: Mapping[str, Any], scores: Mapping[str, Any]
) -> tuple[dict[str, Any] | None, list[str]]:
    """Return how honest the ensemble is and how well the errors were found, and any warnings."""
    if "model_error" not in facts:
        return None, []

    def ratio(spread: str, error: str) -> float | None:
        return scores[spread] / scores[error] if scores[error] else None

    figures = dict.fromkeys(MODEL_ERROR_FIGURES) | {
        "spread_over_error": ratio("spread", "rmse_analysis"),
        "spread_over_error_forecast": ratio("spread_forecast", "rmse_forecast"),
        "crps_forecast": time_mean(read("crps_forecast")[facts["burn_in"] :]),
    }
    return figures | facts["model_error"]["figures"], facts["model_error"]["warnings"]

"""Which value of a figure of metrics.json is best."""

from collections.abc import Callable
from typing import NamedTuple


class Aim(NamedTuple):
    word: str
    loss: Callable[[float], float]
    """Least for the best value."""


_LOWEST = Aim("lowest", lambda value: value)
_OTHER_AIMS = {
    Aim("highest", lambda value: -value): (
        "hindcast.nse",
        *("log_likelihood", "prediction.skill_lost_at"),
        *("method.effective_size", "method.starts_arrived", "method.converged"),
        *("model_error.correlation", "model_error.correlation_unobserved"),
    ),
    Aim("nearest 1", lambda value: abs(value - 1)): (
        *("innovation_ratio", "method.cost_ratio"),
        *("model_error.spread_over_error", "model_error.spread_over_error_forecast"),
    ),
    Aim("nearest 0.9", lambda value: abs(value - 0.9)): ("hindcast.coverage",),
    Aim("nearest 0", abs): ("innovation_mean",),
}


_OF_USED_VALUES = (
    *("innovation_mean", "innovation_rms", "innovation_ratio", "residual_rms", "persistence_rms"),
    *("desroziers_variance", "misfit", "prediction.misfit", "method.misfit", "method.prior_misfit"),
    *("method.cost_ratio", "method.action", "method.measurement_action"),
)


def data_behind(score: str) -> str | None:
    """Return which digest of `scored_data` a score rests on; None if it is no fit to the data."""
    if score in ("log_likelihood", "aic"):
        return "likelihood"
    return "innovations" if score in _OF_USED_VALUES else None


def aim_of(score: str) -> Aim:
    if score.startswith("hindcast."):  # Whatever the quantity and the lead.
        score = f"hindcast.{score.split('.')[-2]}"
    return next((aim for aim, scores in _OTHER_AIMS.items() if score in scores), _LOWEST)

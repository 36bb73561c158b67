"""Time averages of the scores of single cycles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from daexp.diagnostics.scores.observations import STATUSES
from daexp.numerics.arrays import Array

Reader = Callable[[str], Array]
"""Gives a score's value at every cycle; an empty array if the run has no such score."""

AVERAGED = (
    "rmse_analysis",
    "rmse_forecast",
    "rmse_smoother",
    "crps",
    "spread",
    "spread_forecast",
)
POOLED = {
    "innovation_mean": 1,
    "innovation_rms": 2,
    "innovation_ratio": 1,
    "residual_rms": 2,
    "desroziers_variance": 1,
    "observation_error": 2,
}
"""Scores in which every observed value counts alike, with the power in which they are averaged."""
_MOST_TERMS = 20_000


def average_scores(read: Reader, burn_in: int) -> dict[str, Any]:
    """Return the figures of metrics.json that follow from the cycles after `burn_in`."""
    figures: dict[str, Any] = {name: time_mean(read(name)[burn_in:]) for name in AVERAGED}
    used = read("used")[burn_in:]
    for name, power in POOLED.items():
        total = np.nansum(used * read(name)[burn_in:] ** power)
        figures[name] = float(total / used.sum()) ** (1 / power) if used.any() else None
    likelihoods = read("log_likelihood")[burn_in:]
    return figures | {
        "rmse_analysis_stderr": standard_error(read("rmse_analysis")[burn_in:]),
        "log_likelihood": float(likelihoods.sum()) if len(likelihoods) else None,
        "observations": {status: int(read(status).sum()) for status in STATUSES},
        "cycles": len(read("at")),
        "cycles_scored": len(likelihoods),
    }


def time_mean(series: Array) -> float | None:
    """Average over the cycles at which the score exists."""
    known = series[~np.isnan(series)]
    return float(known.mean()) if len(known) else None


def standard_error(series: Array) -> float | None:
    """Return the standard error of the mean of an autocorrelated series.

    Autocovariances are summed in pairs while those stay positive and fall (Geyer 1992).
    """
    if (block := math.ceil(len(series) / _MOST_TERMS)) > 1:
        # Means over blocks have the same mean, and their transform needs little memory.
        series = series[len(series) % block :].reshape(-1, block).mean(axis=1)
    count = len(series)
    if count < 2:
        return None
    spectrum = np.fft.rfft(series - series.mean(), 2 * count)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:count] / count
    pairs = covariance[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    falling = np.maximum(np.minimum.accumulate(pairs), 0)
    return math.sqrt(max(2 * falling.sum() - covariance[0], covariance[0]) / (count - 1))

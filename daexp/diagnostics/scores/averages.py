"""Time averages of the scores of single cycles."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array

Reader = Callable[[str], Array]
"""Gives a score's value at every cycle; an empty array if the run has no such score."""

_MOST_TERMS = 20_000
_ROOTS_OF_SQUARES = ("innovation_rms", "residual_rms", "observation_error")


@dataclass
class TimeMeans:
    """Scores in which every cycle counts alike."""

    rmse_analysis: float | None
    rmse_forecast: float | None
    rmse_smoother: float | None
    crps: float | None
    spread: float | None
    spread_forecast: float | None


@dataclass
class PooledMeans:
    """Scores in which every observed value counts alike."""

    innovation_mean: float | None
    innovation_rms: float | None
    innovation_ratio: float | None
    residual_rms: float | None
    desroziers_variance: float | None
    observation_error: float | None


def average_scores(read: Reader) -> dict[str, Any]:
    """Return the fields of `TimeMeans` and `PooledMeans`."""
    means, used = {f.name: time_mean(read(f.name)) for f in fields(TimeMeans)}, read("used")
    for name in (f.name for f in fields(PooledMeans)):
        power = 2 if name in _ROOTS_OF_SQUARES else 1
        total = np.nansum(used * read(name) ** power)
        means[name] = float(total / used.sum()) ** (1 / power) if used.any() else None
    return means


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

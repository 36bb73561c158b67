"""Weights, held as logarithms with the members on the last axis."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

# Stands for an impossible member: sums and squares of it are still finite.
_LEAST_LOG = -1e100
_COOLING = 0.8


def log_densities(
    observations: Observations, states: Array, predicted: Array | None = None
) -> Array:
    """Return the log density of each value under each member's prediction, members × values."""
    return np.fmax(observations.log_density(states, predicted), _LEAST_LOG)


def normalise(logs: Array) -> tuple[Array, Array]:
    """Return the logarithms of weights that sum to one, and that of the former sum."""
    largest = logs.max(axis=-1, keepdims=True)
    logs = logs - largest
    rest = np.log(np.exp(logs).sum(axis=-1, keepdims=True))
    logs -= rest
    return logs, (largest + rest)[..., 0]


def effective_size(weights: Array) -> Array:
    """1 / Σ wᵢ²: the number of equally weighted members that would be as informative."""
    return 1 / np.vecdot(weights, weights)


def tempered(logs: Array, least_size: float) -> Array:
    """Return weights from normalised `logs`, each set flattened to at least this effective size."""
    rows = logs.reshape(-1, logs.shape[-1]).copy()
    weights = np.exp(rows)
    least_size = min(least_size, rows.shape[1] / 2)
    sharp = np.flatnonzero(effective_size(weights) < least_size)
    while len(sharp):
        rows[sharp] = normalise(rows[sharp] * _COOLING)[0]
        weights[sharp] = np.exp(rows[sharp])
        sharp = sharp[effective_size(weights[sharp]) < least_size]
    return weights.reshape(logs.shape)


def weight_figures(logs: Array, weights: Array) -> dict[str, float]:
    """Describe normalised weights; several sets of them by their average."""
    centred = logs - logs.sum(axis=-1, keepdims=True) / logs.shape[-1]
    sets = logs.size // logs.shape[-1]
    return {
        "effective_size": float(effective_size(weights).sum()) / sets,
        "largest_weight": float(weights.max(axis=-1).sum()) / sets,
        "log_weight_variance": float(np.vdot(centred, centred)) / (logs.size - sets),
    }

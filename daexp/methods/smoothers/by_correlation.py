"""Updating each unknown only from the values that it is clearly correlated with."""

import math

import numpy as np

from daexp.numerics.arrays import Array, column_squares

_STDS = 3.0
_UNKNOWNS_AT_ONCE, _NUMBERS_AT_ONCE = 2000, 2_000_000
FEWEST_MEMBERS = 10


def correlated_increments(root: Array, observed: Array, innovations: Array) -> Array:
    """`kalman_increments`, where an unknown keeps a value if |r| > tanh(3 / √(N − 3)).

    By Fisher's transformation, chance gives so large a correlation r about once in 370 times.
    """
    members, increments = len(root), np.zeros(root.shape)
    least = math.tanh(_STDS / math.sqrt(members - 3))
    directions = observed / np.sqrt(column_squares(observed) + 1e-300)
    # A last row of zeros pads the shorter lists.
    by_value, misses = (np.pad(each.T, ((0, 1), (0, 0))) for each in (observed, innovations))
    for first in range(0, root.shape[1], _UNKNOWNS_AT_ONCE):
        rows = root[:, first : first + _UNKNOWNS_AT_ONCE].T
        kept = np.abs(rows @ directions) > least * np.linalg.norm(rows, axis=1, keepdims=True)
        counts = kept.sum(axis=1)
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        while len(order):
            most = counts[order[0]]
            batch, order = np.split(order, [max(_NUMBERS_AT_ONCE // (most * members), 1)])
            lists = np.full((len(batch), most), -1)
            lists[np.arange(most) < counts[batch, None]] = np.nonzero(kept[batch])[1]
            gains = _gains(by_value[lists], rows[batch, :, None])
            increments[:, first + batch] = (gains.mT @ misses[lists])[:, 0].T
    return increments


def _gains(observed: Array, anomalies: Array) -> Array:
    """(Yᵀ Y + I)⁻¹ Yᵀ a, for Yᵀ of unknowns × values × N, by the smaller of the two systems."""
    values, members = observed.shape[1:]
    if values < members:
        return np.linalg.solve(observed @ observed.mT + np.eye(values), observed @ anomalies)
    return np.asarray(
        observed @ np.linalg.solve(observed.mT @ observed + np.eye(members), anomalies)
    )

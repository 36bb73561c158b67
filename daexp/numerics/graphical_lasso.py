"""A covariance whose inverse is sparse (Friedman et al. 2008)."""

import math

import numpy as np

from daexp.numerics.arrays import Array, column_squares

_OVER_RELAXATION = 1.7
_MOST_ITERATIONS = 2000


def graphical_lasso(correlation: Array, penalty: float, tolerance: float) -> tuple[Array, Array]:
    """Minimise tr(correlation Θ) − log det Θ + penalty Σ|Θᵢⱼ| over i ≠ j.

    Return Θ, and a root whose transpose times itself is the inverse of Θ to within `tolerance`.
    By alternating directions (Boyd et al. 2011, section 6.5).
    """
    size = len(correlation)
    thresholds = penalty * (1 - np.eye(size))
    sparse, dual, stiffness = np.eye(size), np.zeros((size, size)), min(penalty, 1.0)
    for _ in range(_MOST_ITERATIONS):
        shifted, vectors = np.linalg.eigh(stiffness * sparse - dual - correlation)
        values = (shifted + np.sqrt(shifted**2 + 4 * stiffness)) / (2 * stiffness)
        smooth = vectors * values @ vectors.T
        target = dual + stiffness * (sparse + _OVER_RELAXATION * (smooth - sparse))
        dual = np.clip(target, -thresholds, thresholds)
        previous, sparse = sparse, (target - dual) / stiffness
        gap = np.abs(smooth - sparse).max() / values[-1]
        step = stiffness * np.abs(sparse - previous).max()
        if max(gap, step) < tolerance:
            break
        if not step / 5 < gap < 5 * step:
            stiffness *= 1.5 if gap > step else 1 / 1.5
    return sparse, (vectors / np.sqrt(values)).T


def sparse_precision_root(root: Array, penalty: float) -> Array:
    """Return an n × n root with the variances of `root`, and correlations by graphical lasso."""
    scale = np.sqrt(column_squares(root))
    unit = root / np.where(scale > 0, scale, math.inf)
    correlation = unit.T @ unit
    np.fill_diagonal(correlation, 1)
    _, smoothed = graphical_lasso(correlation, penalty, tolerance=1e-4)
    return np.asarray(smoothed * (scale / np.linalg.norm(smoothed, axis=0)))

"""The observation-error covariance that a run implies (Desroziers et al. 2005).

If the analysis weighs its data rightly, the mean of (observed − analysis)(observed − forecast)ᵀ is
that covariance. If it does not, the mean lies between the assumed and the true one.
"""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Space

_LEAST_EIGENVALUE = 0.02


def products(residuals: Array, innovations: Array) -> Array:
    """Return the sums of products over the rows, and the counts behind them; NaN is left out."""
    known = ~np.isnan(residuals * innovations)
    sums = np.where(known, residuals, 0).T @ np.where(known, innovations, 0)
    return np.stack([sums, known.T @ known.astype(float)])


def separations(positions: Array, space: Space) -> tuple[Array, Array]:
    """Return the distinct distances between sites, and which one each pair has."""
    gaps = space.distance(positions[:, None], positions)
    unit = gaps.max() or 1.0
    distinct, classes = np.unique(np.round(gaps / unit, 9), return_inverse=True)
    return distinct * unit, classes.reshape(gaps.shape)


def covariance(totals: Array, classes: Array | None = None) -> Array:
    """Return the symmetric mean of `products`, pooled over the pairs of each class if given."""
    sums, counts = totals + totals.swapaxes(1, 2)
    if classes is not None:
        sums, counts = (np.bincount(classes.ravel(), a.ravel())[classes] for a in (sums, counts))
    return sums / np.where(counts > 0, counts, np.nan)


def usable(estimate: Array, assumed_std: Array) -> tuple[Array, Array]:
    """Return stds and a positive definite correlation; what has no estimate stays as assumed."""
    std = np.sqrt(np.where(estimate.diagonal() > 0, estimate.diagonal(), assumed_std**2))
    correlation = np.nan_to_num(estimate / std / std[:, None])
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    floored = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(floored.diagonal())
    return std, floored / scale / scale[:, None]

"""The posterior of a few standard normal numbers, given a record of Gaussian misfits.

Least squares finds its peak, and importance sampling about the peak removes what assuming a
Gaussian would get wrong.
"""

import math
from collections.abc import Callable

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.least_squares import Descents

Misfits = Callable[[Array, int], Array]
"""Takes points, one a row, and a number of times. Gives the whitened misfits up to then."""

_STARTS = 6
_FIRST_TIMES, _LENGTHENING = 24, 4
_MOST_ITERATIONS = 40
_POOR_FIT = 3.0  # The mean squared misfit, beyond its sampling error.
_DRAWS, _FEWEST_EFFECTIVE = 600, 150
_WIDENING = 1.2
_MOST_PROPOSALS = 3


def sample_posterior(misfits: Misfits, size: int, times: int, rival: float) -> Sample | None:
    """Return weighted points; None if no point fits the record, or too few carry the weight.

    `rival` is the mean squared misfit that another method reached. A peak that fits worse than
    both that and the errors' size may be a false one.
    """
    rng = np.random.default_rng(0)
    points, count = np.vstack([np.zeros(size), rng.standard_normal((_STARTS - 1, size))]), 0
    while count < times:
        # A long record has many false peaks, which its beginning leads past.
        count = min(max(_FIRST_TIMES, count * _LENGTHENING), times)
        allowed = _POOR_FIT if count < times else min(max(rival, 1), _POOR_FIT)
        if not (peak := _peak(misfits, points, count, allowed)):
            return None
        points, curvature = peak[0][None], peak[1]
    centre, root = points[0], np.linalg.inv(np.linalg.cholesky(curvature))
    for _ in range(_MOST_PROPOSALS):
        normal = _balanced_normals(size, rng)
        points = centre + _WIDENING * normal @ root
        costs = (points**2 - normal**2).sum(axis=1) + (misfits(points, times) ** 2).sum(axis=1)
        weights = np.exp((np.nanmin(costs) - np.nan_to_num(costs, nan=np.inf)) / 2)
        weights /= weights.sum()
        if (effective := 1 / weights.dot(weights)) >= _FEWEST_EFFECTIVE:
            return Sample(points, weights)
        if not effective > 2 * size:
            break
        centre = weights @ points
        root = triangular_root(np.sqrt(weights)[:, None] * (points - centre))
    return None


def _peak(
    misfits: Misfits, starts: Array, times: int, allowed: float
) -> tuple[Array, Array] | None:
    """Return the best point and the curvature there, if its misfit is `allowed`."""
    values = 1

    def residuals(points: Array) -> Array:
        nonlocal values
        of_record = misfits(points, times)
        values = max(of_record.shape[1], 1)
        return np.hstack([points, of_record])

    box = np.outer([-np.inf, np.inf], np.ones(starts.shape[1]))
    descents = Descents(residuals, starts, np.ones(starts.shape, bool), box, tolerance=0.05)
    while descents.active.any() and descents.iterations < _MOST_ITERATIONS:
        descents.iterate()
    best = descents.costs.argmin()
    if descents.costs[best] > allowed * (values + starts.shape[1] + 3 * math.sqrt(2 * values)):
        return None
    return descents.points[best], descents.curvatures[best]


def _balanced_normals(size: int, rng: np.random.Generator) -> Array:
    """Mirrored draws with exactly unit covariance, which leave little sampling error."""
    half = np.linalg.qr(rng.standard_normal((_DRAWS // 2, size)))[0] * math.sqrt(_DRAWS / 2)
    return np.vstack([half, -half])

"""Profile likelihoods (Raue et al. 2009): hold one parameter, and fit all the others."""

import math
from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.least_squares import DIFFERENCE, Descents

THRESHOLD = 3.841458820694124
"""The rise of -2 log likelihood at the ends of a 95% interval."""
REACH = math.log(10)
"""How far a profile goes each way: a factor of ten."""
_NEAR = np.array([0.7, 1.4, 2.0, 2.8])  # In standard errors.
_FAR_POINTS = 3
SIDE_POINTS = len(_NEAR) + _FAR_POINTS
_ITERATIONS, _RETRIES = 25, 2
_TOLERANCE = 0.01


def profile_starts(best: Array, sensitivities: Array, errors: Array, box: Array) -> Array:
    """Return first guesses: parameter × side (down, up) × point (outwards) × coordinate."""
    # The ridge keeps the guesses from running far along directions that the data leave free.
    curvature = sensitivities.T @ sensitivities
    ridge = (1 + 1e-12 * np.trace(curvature)) * np.eye(len(best))
    responses = np.linalg.solve(curvature + ridge, np.eye(len(best)))
    starts = []
    for index, error in enumerate(errors):
        near = _NEAR * min(error, REACH / 6)
        offsets = np.append(near, np.geomspace(near[-1], REACH, _FAR_POINTS + 1)[1:])
        slope = responses[index] / responses[index, index]
        starts.append(best + np.multiply.outer([-offsets, offsets], slope))
    return np.asarray(np.clip(starts, *box))


class Profiles:
    """Fits every point. The arrays are parameter × side × point, as in `profile_starts`."""

    def __init__(
        self,
        residuals: Callable[[Array], Array],
        starts: Array,
        box: Array,
        least: float,
        difference: float = DIFFERENCE,
    ) -> None:
        """`least` is the sum of squares of the best fit, and `difference` as in `Descents`."""
        self._difference = difference
        count, size, shape = len(starts), starts.shape[-1], starts.shape[:-1]
        self._residuals, self._box, self._least = residuals, box, least
        self._free = np.broadcast_to(~np.eye(count, size, dtype=bool)[:, None, None], starts.shape)
        fits = self._descents(starts.reshape(-1, size), self._free.reshape(-1, size))
        while fits.active.any() and fits.iterations < _ITERATIONS:
            fits.iterate()
            # What lies beyond a point that has settled above the threshold is not worth the time.
            is_out = (~fits.active & (fits.costs - least > THRESHOLD)).reshape(shape)
            fits.active &= ~np.logical_or.accumulate(is_out, axis=-1).ravel()
        self._points = fits.points.reshape(starts.shape)
        self.rises, self.unsettled = fits.costs.reshape(shape) - least, fits.active.reshape(shape)
        for _ in range(_RETRIES):
            self._retry_humps()
        # Points that a bound has stopped are one point, for which the best of their fits holds.
        held = np.moveaxis(starts[..., :count].diagonal(axis1=0, axis2=3), -1, 0)
        is_same = held[..., None] == held[..., None, :]
        self.rises = np.where(is_same, self.rises[..., None, :], np.inf).min(axis=-1)

    def _descents(self, starts: Array, free: Array) -> Descents:
        return Descents(self._residuals, starts, free, self._box, _TOLERANCE, self._difference)

    def _retry_humps(self) -> None:
        """A point above a farther one may be stuck in a local minimum: start it from that one."""
        rises = self.rises
        is_farther = np.triu(np.ones((SIDE_POINTS, SIDE_POINTS), bool), 1)
        farther = np.where(is_farther, rises[..., None, :], np.inf)
        humps = np.nonzero(farther.min(axis=-1) < np.minimum(rises - 10 * _TOLERANCE, THRESHOLD))
        if not humps[0].size:
            return
        lower, free = self._points[(*humps[:2], farther.argmin(axis=-1)[humps])], self._free[humps]
        fits = self._descents(np.where(free, lower, self._points[humps]), free)
        while fits.active.any() and fits.iterations < _ITERATIONS:
            fits.iterate()
        better = fits.costs - self._least < rises[humps]
        where = tuple(index[better] for index in humps)
        self._points[where], self.unsettled[where] = fits.points[better], fits.active[better]
        rises[where] = fits.costs[better] - self._least


def first_outside(rises: Array) -> int:
    """Return the index from which one side of a profile, going outwards, stays above the limit."""
    return int(np.flatnonzero(rises <= THRESHOLD)[-1]) + 1


def crossing(numbers: Array, rises: Array) -> float | None:
    """Return where one side of a profile, from its lowest point outwards, leaves the interval."""
    out = first_outside(rises)
    if out == len(rises) or not np.isfinite(rises[out]) or numbers[out] == numbers[out - 1]:
        return None
    pair = slice(out - 1, out + 1)  # The root of a parabola is a straight line.
    return float(np.interp(math.sqrt(THRESHOLD), np.sqrt(rises[pair]), numbers[pair]))

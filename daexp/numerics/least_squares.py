"""Many small least-squares problems at once, by Levenberg–Marquardt.

SciPy solves one at a time, whereas a model runs a thousand members for little more than one.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from daexp.numerics.arrays import Array

DIFFERENCE = 1e-7
_LONGEST_MOVE = 1.0
_MOST_DAMPING = 1e8


class Descents:
    """Each row of `points` descends within a box, in the coordinates that `free` marks for it."""

    carried: ClassVar[tuple[str, ...]] = (
        *("points", "costs", "curvatures", "gradients", "damping", "active", "iterations"),
    )

    def __init__(
        self,
        residuals: Callable[[Array], Array],
        points: Array,
        free: Array,
        box: Array,
        tolerance: float,
        difference: float = DIFFERENCE,
    ) -> None:
        """A row is done when its sum of squares is expected to fall by less than `tolerance`.

        `difference` is the step of the forward differences.
        """
        self._difference = difference
        self._residuals, self._free, self._box, self._tolerance = residuals, free, box, tolerance
        count, size = points.shape
        self.points = np.clip(points, *box)
        self.costs = np.full(count, np.inf)
        self.curvatures, self.gradients = np.zeros((count, size, size)), np.zeros((count, size))
        self.damping, self.active = np.full(count, 0.1), np.ones(count, bool)
        self.iterations = 0

    def iterate(self) -> None:
        rows, size = np.flatnonzero(self.active), self.points.shape[1]
        moves = self._moves(self.damping)[rows]
        moves /= np.maximum(1, np.abs(moves).max(axis=1, keepdims=True) / _LONGEST_MOVE)
        trials = np.clip(self.points[rows] + moves, *self._box)
        nearby = trials[:, None] + self._difference * np.eye(size + 1, size, -1)
        values = self._residuals(nearby.reshape(-1, size)).reshape(len(rows), size + 1, -1)
        slopes = (values[:, 1:] - values[:, :1]) / self._difference
        costs = (values[:, 0] ** 2).sum(axis=1)
        better = (costs < self.costs[rows]) & ((slopes**2).sum(axis=(1, 2)) < 1e200)
        kept, slopes = rows[better], slopes[better]
        self.points[kept], self.costs[kept] = trials[better], costs[better]
        self.curvatures[kept] = slopes @ slopes.swapaxes(1, 2)
        self.gradients[kept] = (slopes @ values[better, 0, :, None])[..., 0]
        self.damping[rows] = np.where(
            better, self.damping[rows] / 5, np.maximum(self.damping[rows] * 10, 1)
        )
        gains = -(self._moves(np.minimum(self.damping, 0.1)) * self.gradients).sum(axis=1)
        self.active &= (gains > self._tolerance) & (self.damping < _MOST_DAMPING)
        self.iterations += 1

    def _moves(self, damping: Array) -> Array:
        (low, high), gradients = self._box, self.gradients
        blocked = np.where(gradients > 0, self.points <= low, self.points >= high)
        free = self._free & ~blocked
        matrices = self.curvatures * free[:, None] * free[..., None]
        ridge = damping + 1e-13 * np.trace(matrices, axis1=1, axis2=2)
        matrices += ridge[:, None, None] * np.eye(free.shape[1])
        return np.asarray(-np.linalg.solve(matrices, (gradients * free)[..., None])[..., 0])

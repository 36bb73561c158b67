"""Many climbs at once, by Newton's method within a box.

SciPy's optimisers ask for one point after another, whereas a model runs a thousand members for
little more than one. Here an iteration is two calls, however many climbs there are.
"""

from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array

Heights = Callable[[Array], Array]
"""From points, one a row, to their log-likelihoods."""

_DIFFERENCE = 0.01  # In stds of one coordinate alone.
_LONGEST_MOVE = 2.0
_RADII = np.array([16, 4, 1, 1 / 4, 1 / 16, 1 / 64, 1e-3, 1e-4])
_MULTIPLES = np.array([1, 0.5, 2, 4])
_PROMISE = 0.01  # A climb that stalls with more than this in sight is not on a smooth summit.


class Ascents:
    """Each row of `points` climbs, in the coordinates that `free` marks for it."""

    def __init__(
        self, heights: Heights, points: Array, free: Array | bool, box: Array, tolerance: float
    ) -> None:
        """A row is done when it can rise by no more than `tolerance`."""
        self._heights, self._box, self._tolerance = heights, box, tolerance
        count, size = points.shape
        self._free = np.broadcast_to(free, points.shape)
        self.points, self.heights = np.clip(points, *box), np.full(count, -np.inf)
        self.curvatures = np.zeros((count, size, size))
        """Minus the second derivatives."""
        self.gains = np.full(count, np.inf)
        """How far each rose in its last iteration."""
        self.active, self.settled = np.ones(count, bool), np.zeros(count, bool)
        self._steps = np.full(points.shape, 1e-4)

    def finish(self, iterations: int) -> "Ascents":
        for _ in range(iterations):
            if self.active.any():
                self.iterate()
        return self

    def iterate(self) -> None:
        """Measure the slopes and the curvature, and then try moves of many lengths."""
        rows = np.flatnonzero(self.active)
        moves, promise, is_concave = self._moves(rows, self.measure(rows))
        is_finite = np.isfinite(self.heights[rows])
        self.settled[rows] = is_finite & (promise < _PROMISE)
        goes_on = is_finite & ~(is_concave & (promise < self._tolerance))
        self.active[rows] = goes_on
        if not len(rows := rows[goes_on]):
            return
        trials = np.clip(self.points[rows, None] + moves[goes_on], *self._box)
        heights = self._heights(trials.reshape(-1, trials.shape[2])).reshape(len(rows), -1)
        self.gains[rows] = heights.max(axis=1) - self.heights[rows]
        self.active[rows] = rises = self.gains[rows] > self._tolerance
        best = np.flatnonzero(rises), heights.argmax(axis=1)[rises]
        self.points[rows[rises]], self.heights[rows[rises]] = trials[best], heights[best]
        self.settled[rows[rises]] = False

    def measure(self, rows: Array) -> Array:
        """Set the heights and curvatures, and return the gradients; NaN where they are unknown."""
        points, (low, high) = self.points[rows], self._box
        size, steps = points.shape[1], np.minimum(self._steps[rows], (high - low) / 4)
        first, second = np.triu_indices(size, 1)
        offsets = np.vstack([np.eye(size), np.eye(size)[first] + np.eye(size)[second]])
        centres = np.clip(points, low + steps, high - steps)  # Nothing is tried beyond a bound.
        stencil = centres[:, None] + steps[:, None] * np.vstack([0 * offsets[0], offsets, -offsets])
        stencil = np.concatenate([points[:, None], stencil], axis=1)
        heights = self._heights(stencil.reshape(-1, size)).reshape(len(rows), -1)
        ahead, behind = np.split(heights[:, 2:] - heights[:, 1:2], 2, axis=1)
        bends, curvatures = -(ahead + behind), np.zeros((len(rows), size, size))
        mixed = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
        curvatures[:, first, second] = curvatures[:, second, first] = mixed
        curvatures[:, range(size), range(size)] = bends[:, :size]
        curvatures /= steps[:, None] * steps[..., None]
        is_known = np.isfinite(bends).all(axis=1, keepdims=True)
        self.heights[rows] = heights[:, 0]
        self.curvatures[rows] = np.where(np.isfinite(curvatures), curvatures, 0)
        # Far from the summit, rounding in a large height asks for longer steps.
        change = np.maximum(_DIFFERENCE, 1e-5 * np.sqrt(np.abs(heights[:, :1])))
        wanted = np.clip(change * steps / np.sqrt(np.abs(bends[:, :size]) + 1e-300), 1e-10, 1e-2)
        self._steps[rows] = np.where(is_known, wanted, np.maximum(steps / 10, 1e-10))
        slopes = (ahead - behind)[:, :size] / (2 * steps)
        return np.asarray(slopes - np.vecdot(self.curvatures[rows], (points - centres)[:, None]))

    def _moves(self, rows: Array, gradients: Array) -> tuple[Array, Array, Array]:
        """Return the moves to try, the rise in sight, and whether the surface bends down."""
        points, (low, high) = self.points[rows], self._box
        is_blocked = np.where(gradients > 0, points >= high, points <= low)
        free = self._free[rows] & ~is_blocked & np.isfinite(gradients)
        is_blind = (self._free[rows] & ~np.isfinite(gradients)).any(axis=1)
        gradients, identity = np.where(free, gradients, 0), np.eye(points.shape[1])
        curvatures = np.where(free[:, None] & free[..., None], self.curvatures[rows], identity)
        scales = np.sqrt(np.maximum(np.abs(curvatures).max(axis=2), 1e-12))
        outer = scales[:, None] * scales[..., None]
        sizes, directions = np.linalg.eigh(curvatures / outer)
        # Where the surface bends upwards, Newton's step would lead down.
        positive = directions * np.maximum(np.abs(sizes), 1e-10)[:, None] @ directions.mT
        damping = np.linalg.norm(gradients, axis=1)[:, None] * np.append(0, 1 / _RADII)
        damped = positive[:, None] + damping[..., None, None] * (identity / outer)[:, None]
        moves = np.linalg.solve(damped, (gradients / scales)[:, None, :, None])[..., 0]
        moves /= scales[:, None]
        within_one = moves[:, 1 + _RADII.tolist().index(1)]
        promise = np.where(is_blind, np.inf, np.vecdot(within_one, gradients))
        flattest = directions[..., 0] / scales  # It leads off a saddle or a plateau.
        flattest /= np.abs(flattest).max(axis=1, keepdims=True)
        others = [_MULTIPLES[:, None] * moves[:, :1], np.stack([flattest, -flattest], axis=1)]
        moves = np.concatenate([*others, moves[:, 1:]], axis=1) * free[:, None]
        moves /= np.maximum(1, np.abs(moves).max(axis=2, keepdims=True) / _LONGEST_MOVE)
        return moves, promise, sizes[:, 0] > 0

"""A smooth surface through noisy log-likelihoods."""

import math

import numpy as np

from daexp.errors import Breakdown
from daexp.numerics.arrays import Array

_TOP, _FITTED = 4.0, 10.0  # How far under the highest: points that are sought, and that are used.
_SMOOTHING = np.geomspace(0.1, 1e4, 6)
_FOLDS = 5
_PROPOSED_FOR_EACH = 30


def coefficients(size: int) -> int:
    """Return how many a quadratic has."""
    return (size + 1) * (size + 2) // 2


class Surface:
    """A quadratic plus a cubic spline, smoothed as far as cross-validation bears out."""

    def __init__(self, points: Array, logs: Array) -> None:
        from scipy.interpolate import RBFInterpolator

        size = points.shape[1]
        count = max(3 * coefficients(size), int((logs > logs.max() - _FITTED - size).sum()))
        kept = np.sort(np.argsort(-logs, kind="stable")[:count])
        if np.isinf(logs[kept]).any():
            raise Breakdown(
                "Near the best point, the particles too often fail to explain the data. Raise "
                "method.members, or narrow the bounds."
            )
        self._points, logs = points[kept], logs[kept]
        self.box = np.array([self._points.min(axis=0), self._points.max(axis=0)])
        self._centre = self._points.mean(axis=0)
        self._root = np.linalg.qr((self._points - self._centre) / math.sqrt(count), mode="r")
        self._whitening = np.linalg.pinv(self._root)
        white, folds = (self._points - self._centre) @ self._whitening, np.arange(count) % _FOLDS

        def fitted(rows: Array | slice, smoothing: float) -> RBFInterpolator:
            return RBFInterpolator(white[rows], logs[rows], None, smoothing, "cubic", degree=2)

        misses = np.empty((len(_SMOOTHING), count))
        for row, smoothing in zip(misses, _SMOOTHING, strict=True):
            for is_out in folds == np.arange(_FOLDS)[:, None]:
                row[is_out] = fitted(~is_out, smoothing)(white[is_out]) - logs[is_out]
        best = np.abs(misses).mean(axis=1).argmin()
        self._spline = fitted(slice(None), _SMOOTHING[best])
        self.noise = 1.5 * float(np.median(np.abs(misses[best])))
        """About the std by which it misses a new estimate."""

    def __call__(self, points: Array) -> Array:
        return np.asarray(self._spline((points - self._centre) @ self._whitening))

    def highest(self, count: int) -> Array:
        return np.asarray(self._points[np.argsort(-self(self._points), kind="stable")[:count]])

    def propose(self, count: int, box: Array, rng: np.random.Generator) -> Array:
        """Return points that fill the top of the hill and push out its rim, within the box."""
        heights, size = self(self._points), len(self._centre)
        floor = heights.max() - _TOP - size / 2
        top = self.highest(max(int((heights > floor).sum()), 2 * size + 2))
        root = np.linalg.qr((top - top.mean(axis=0)) / math.sqrt(len(top)), mode="r")
        normal = rng.standard_normal((_PROPOSED_FOR_EACH * count, size))
        drawn = np.clip(rng.choice(top, len(normal)) + normal @ root, *box)
        # The first that are high enough, and then the highest of the rest.
        return np.asarray(drawn[np.argsort(-np.minimum(self(drawn), floor), kind="stable")[:count]])

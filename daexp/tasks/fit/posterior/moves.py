"""What the walkers of one chain propose: moves that are shaped by where they stood before."""

import math

import numpy as np

from daexp.numerics.arrays import Array

_TAILS = 6  # The degrees of freedom of a fresh draw.
_SHARES = np.array([1, 1 / 3, 1 / 10, 1 / 30])  # Of the step that is best for a Gaussian.
_BLUR = 0.1
KINDS = 2 + len(_SHARES)


class Moves:
    """A fresh draw from a Student law, or a multiple of the gap between two of the `points`.

    A whole gap leaps between modes, and a small share of one follows a bent ridge (ter Braak
    2006). The points and the `chances` of each kind are fixed, so each walker is a Markov chain.
    """

    def __init__(self, points: Array, chances: Array) -> None:
        self._points, self._chances, size = points, chances, points.shape[1]
        self._centre = points.mean(axis=0)
        scales = points.std(axis=0) + 1e-12
        scaled = (points - self._centre) / scales
        sizes, directions = np.linalg.eigh(scaled.T @ scaled / len(points))
        sizes = np.sqrt(np.maximum(sizes, 1e-12))
        self._root = (directions * sizes).T * scales
        self._whitening = directions / sizes / scales[:, None]
        self._multiples = np.append([0, 1], 2.38 / math.sqrt(2 * size) * _SHARES)

    def whitened(self, points: Array) -> Array:
        return np.asarray((points - self._centre) @ self._whitening)

    def propose(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return where each would go, log q(back) − log q(there), and the kind of its move."""
        count = len(points)
        kinds = rng.choice(KINDS, count, p=self._chances)
        normal = rng.standard_normal(points.shape) @ self._root
        first, second = rng.choice(self._points, (2, count))
        stepped = points + self._multiples[kinds, None] * (first - second + _BLUR * normal)
        fresh = self._centre + normal * np.sqrt(_TAILS / rng.chisquare(_TAILS, (count, 1)))
        is_fresh = kinds == 0
        odds = is_fresh * (self._log_density(points) - self._log_density(fresh))
        return np.where(is_fresh[:, None], fresh, stepped), odds, kinds

    def _log_density(self, points: Array) -> Array:
        squares = (self.whitened(points) ** 2).sum(axis=1)
        return np.asarray(-(_TAILS + points.shape[1]) / 2 * np.log1p(squares / _TAILS))

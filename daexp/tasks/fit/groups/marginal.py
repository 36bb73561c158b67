"""The likelihood of one series, averaged over the parameters that are random across series."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.bounds import to_bounded, to_free
from daexp.tasks.fit.maximum.ascents import Ascents
from daexp.tasks.fit.maximum.coordinates import Coordinates
from daexp.tasks.fit.parameters import Parameters

_NODES_EACH_WAY = {1: 11, 2: 5, 3: 4}
_NARROWEST = 1e-4


class RandomScale:
    """The scale on which the random parameters are normal: the one that their bounds imply."""

    def __init__(self, parameters: Parameters, places: list[int]) -> None:
        self.places = places
        self._ends = [(parameters.lower[n], parameters.upper[n]) for n in places]
        is_open = np.isinf(np.reshape(self._ends, (-1, 2))).all(axis=1)
        sizes = np.abs(parameters.start[places])
        self.units = np.where(is_open & (sizes > 0), sizes, 1.0)

    def numbers(self, values: Array) -> Array:
        """Map the last axis to that scale, in `units`."""
        free = [to_free(values[..., n], *ends) for n, ends in enumerate(self._ends)]
        return np.asarray(np.stack(free, axis=-1) / self.units)

    def values(self, numbers: Array) -> Array:
        free = numbers * self.units
        return np.stack([to_bounded(free[..., n], *e) for n, e in enumerate(self._ends)], axis=-1)


class Marginal:
    """log ∫ p(y | θ, u) N(u; μ, ω²) du, by adaptive Gauss–Hermite quadrature.

    A quadratic model of log p says where the integrand lies for any θ, μ and ω, and the nodes go
    there. So the result is smooth in all three, and holds down to ω = 0. A row of `values` has the
    series' parameters, with the typical value for each random one, and then each ω.
    """

    def __init__(
        self, likelihood: Callable[[Array], Array], parameters: Parameters, scale: RandomScale
    ) -> None:
        self._likelihood, self._scale, self._random = likelihood, scale, scale.places
        self._coordinates, self._size = Coordinates(parameters), len(parameters.names)
        self._anchor: Array | None = None

    def __call__(self, values: Array, finer: int = 0) -> Array:
        logs = np.logaddexp.reduce(self._terms(values, finer)[1], axis=1)
        return np.where(np.isfinite(logs), logs, -np.inf)

    def adapt(self, values: Array) -> None:
        """Make the quadratic model at the integrand's peak, for this one row."""
        (point,), (widths,) = self._split(values[None])
        random, centre, box = self._random, point[self._random], self._coordinates.box.copy()
        box[:, random] = [[-np.inf], [np.inf]]
        if self._anchor is not None:
            point[random] = self._anchor[random]

        def integrand(points: Array) -> Array:
            offsets = (points[:, random] - centre) / np.maximum(widths, _NARROWEST)
            return np.asarray(self._heights(points) - (offsets**2).sum(axis=1) / 2)

        is_random = np.isin(np.arange(self._size), random)
        self._anchor = Ascents(integrand, point[None], is_random, box, 1e-3).finish(30).points[0]
        local = Ascents(self._heights, self._anchor[None], True, box, 0)
        self._slopes = np.nan_to_num(local.measure(np.arange(1))[0, random], posinf=0, neginf=0)
        self._curvature = local.curvatures[0, random]
        sizes, directions = np.linalg.eigh(self._curvature[:, random])
        self._curvature[:, random] = directions * np.maximum(sizes, 0) @ directions.T

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Return the mean and std of u given the series' data, on the random scale."""
        (nodes,), (terms,) = self._terms(values[None], finer=2)
        weights = np.exp(terms - np.logaddexp.reduce(terms))
        mean = weights @ nodes
        return mean, np.sqrt(weights @ (nodes - mean) ** 2)

    def _split(self, values: Array) -> tuple[Array, Array]:
        points = self._coordinates.numbers(values[:, : self._size])
        points[:, self._random] = self._scale.numbers(values[:, self._random])
        return points, values[:, self._size :] / self._scale.units

    def _heights(self, points: Array) -> Array:
        values = self._coordinates.values(points)
        values[:, self._random] = self._scale.values(points[:, self._random])
        return self._likelihood(values)

    def _terms(self, values: Array, finer: int) -> tuple[Array, Array]:
        """Return the nodes, and the logarithm of each one's term. Here u = μ + ω e."""
        (points, widths), random = self._split(values), self._random
        standard, log_weights = _rule(len(random), finer)
        slopes = self._slopes - (points - self._anchor) @ self._curvature.T
        precision = self._curvature[:, random] * widths[:, None] * widths[..., None]
        precision += np.eye(len(random))
        root = np.linalg.inv(np.linalg.cholesky(precision))
        offsets = (widths * slopes)[:, None] @ root.mT @ root + standard @ root
        nodes = np.repeat(points[:, None], len(standard), axis=1)
        nodes[..., random] += widths[:, None] * offsets
        logs = self._heights(nodes.reshape(-1, self._size)).reshape(len(points), -1)
        logs += log_weights + ((standard**2).sum(axis=1) - (offsets**2).sum(axis=2)) / 2
        return nodes[..., random], logs + np.log(root.diagonal(0, 1, 2)).sum(axis=1, keepdims=True)


def _rule(size: int, finer: int) -> tuple[Array, Array]:
    """Return nodes for a standard normal law, and the logarithms of their weights."""
    if size > 5:  # A product rule would have too many.
        from scipy.stats import qmc

        half = qmc.MultivariateNormalQMC(np.zeros(size), seed=0).random(128 << finer)
        half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        return np.vstack([half, -half]), np.full(2 * len(half), -math.log(2 * len(half)))
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES_EACH_WAY.get(size, 3) + finer)
    picks = np.array(list(product(range(len(nodes)), repeat=size)))
    return nodes[picks], np.log(weights / weights.sum())[picks].sum(axis=1)

"""Splitting a series among autoregressions, with a price on each switch (after Horenko 2010).

The cost is Σₜ g(t, zₜ) + λ · switches, where g(t, k) is minus the log density of yₜ under regime k.
Least squares within the regimes and a dynamic programme over z each lower it, and take turns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from daexp.numerics.arrays import Array

_FIRST_BLOCKS = 20
_SPARE_POINTS = 3  # In a regime, beyond what its coefficients and covariance take up.
_MOST_ROUNDS = 200


@dataclass
class Split:
    labels: Array
    coefficients: Array
    """Regimes × (the constant, then each lag's quantities) × quantities."""
    covariances: Array
    costs: Array
    """g, times × regimes."""

    @property
    def switches(self) -> int:
        return int(np.count_nonzero(np.diff(self.labels)))

    @property
    def cost(self) -> float:
        return float(np.take_along_axis(self.costs, self.labels[:, None], 1).sum())


@dataclass
class Search:
    causes: Array
    """Times × (1, then the earlier values)."""
    values: Array
    shares_variance: bool
    penalty: float
    most_exact: int = field(default=0, init=False)
    """The most points of a regime that had to be dropped because it has no noise."""

    @property
    def least_points(self) -> int:
        return int(self.causes.shape[1] + self.values.shape[1] + _SPARE_POINTS)

    def best(
        self,
        count: int,
        starts: int,
        fewer: Split | None,
        rng: np.random.Generator,
        pause: Callable[[], None],
    ) -> Split | None:
        """Return None if every start leaves a regime with too few points to fit.

        `fewer` is the best split among one regime less.
        """
        first = [self._first_labels(count, turn % 3, fewer, rng) for turn in range(starts)]
        moving = np.array(first if count > 1 else first[:1])
        settled: list[Split] = []
        for _ in range(_MOST_ROUNDS):
            pause()
            fits = (self._fitted(labels, count) for labels in np.unique(moving, axis=0))
            if not (splits := [split for split in fits if split]):
                break
            paths = cheapest_paths(np.stack([split.costs for split in splits], 1), self.penalty)
            stands = [np.array_equal(path, s.labels) for path, s in zip(paths, splits, strict=True)]
            settled += [split for split, done in zip(splits, stands, strict=True) if done]
            moving = paths[~np.array(stands)]
        return min(settled, key=lambda s: s.cost + self.penalty * s.switches, default=None)

    def criterion(self, split: Split) -> float:
        """Return the Bayesian information criterion. A switch counts as two numbers.

        It also pays for its choice among the other regimes. Or where switches are many, a regime's
        stays would be sorted by their chance differences at no price.
        """
        size, count = self.values.shape[1], 1 if self.shares_variance else len(split.covariances)
        numbers = split.coefficients.size + count * size * (size + 1) // 2 + 2 * split.switches
        choices = split.switches * math.log(max(len(split.covariances) - 1, 1))
        return 2 * (split.cost + choices) + math.log(len(self.values)) * numbers

    def _first_labels(
        self, count: int, kind: int, fewer: Split | None, rng: np.random.Generator
    ) -> Array:
        """Label long blocks at random, or give each regime a stretch, or add one to `fewer`.

        Blocks alone make regimes that are all alike where these are many, or switch quickly.
        The label −1 leaves a time out of the first fit.
        """
        length = len(self.values)
        if kind == 0:
            blocks = np.arange(length) * _FIRST_BLOCKS // length
            return rng.integers(count, size=_FIRST_BLOCKS)[blocks]
        labels, new = np.full(length, -1), range(count)
        if kind == 2 and fewer:
            labels, new = fewer.labels.copy(), range(count - 1, count)
        widest = max(length / (2 * count), self.least_points)
        width = round(self.least_points * (widest / self.least_points) ** rng.random() ** 2)
        for regime in new:
            start = rng.integers(max(length - width, 0) + 1)
            labels[start : start + width] = regime
        return labels

    def _fitted(self, labels: Array, count: int) -> Split | None:
        causes, values = self.causes, self.values
        points = np.bincount(labels[labels >= 0], minlength=count)
        if points.min() < self.least_points:
            return None
        rows = [labels == regime for regime in range(count)]
        coefficients = np.array([np.linalg.lstsq(causes[own], values[own])[0] for own in rows])
        residuals = values - causes @ coefficients
        squares = np.array([r[own].T @ r[own] for r, own in zip(residuals, rows, strict=True)])
        covariances = squares / points[:, None, None]
        if self.shares_variance:
            covariances[:] = squares.sum(axis=0) / points.sum()
        variances, axes = np.linalg.eigh(covariances)
        if variances.min() < 1e-20:  # The values are standardised. An exact fit has no density.
            self.most_exact = max(self.most_exact, int(points[variances[:, 0].argmin()]))
            return None
        terms = (residuals @ axes) ** 2 / variances[:, None] + np.log(2 * np.pi * variances)[
            :, None
        ]
        return Split(labels, coefficients, covariances, terms.sum(axis=2).T / 2)


def cheapest_paths(costs: Array, penalty: float) -> Array:
    """Given times × problems × regimes, return each problem's labels of least cost."""
    totals = costs.copy()
    for before, now in pairwise(totals):
        now += np.minimum(before, before.min(axis=1, keepdims=True) + penalty)
    best, limits = totals.argmin(axis=2), totals.min(axis=2) + penalty
    paths, problems = best.copy(), np.arange(costs.shape[1])
    for time in range(len(costs) - 2, -1, -1):
        later = paths[time + 1]
        paths[time] = np.where(totals[time, problems, later] <= limits[time], later, best[time])
    return paths.T

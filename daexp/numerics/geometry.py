"""The spaces that positions live in. A position has its coordinates on the last axis."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array

Search = Callable[[Array, Array], tuple[Array, Array]]
"""From centres and a reach for each, to a padded table of the sites within, and what is no pad."""


class Space(ABC):
    @abstractmethod
    def distance(self, first: Array, second: Array) -> Array:
        """Return the shortest distances between two sets of positions that broadcast together."""

    @abstractmethod
    def index(self, sites: Array) -> Search:
        """Return a search for the sites near given centres, which needs no table of all pairs."""

    @abstractmethod
    def offsets(self, points: Array, centres: Array) -> Array:
        """Shift the points with their centres towards zero, as far as that keeps all distances."""

    @abstractmethod
    def centre(self, points: Array) -> Array:
        """Return the mean of some positions, the short way round."""

    @abstractmethod
    def wrap(self, positions: Array, start: Array | float = 0.0) -> Array:
        """Return the same places, with each periodic coordinate within one turn after `start`."""


@dataclass(frozen=True)
class Box(Space):
    period: tuple[float, ...]
    """The length of each axis that wraps around, and 0 for the others."""

    def distance(self, first: Array, second: Array) -> Array:
        squared = 0.0
        for axis, length in enumerate(self.period):
            gap = first[..., axis] - second[..., axis]
            if length:
                gap -= length * np.rint(gap / length)
            squared = squared + gap * gap
        return np.sqrt(squared)

    def index(self, sites: Array) -> Search:
        # On a line, sorting does a k-d tree's work and saves importing SciPy.
        search = (self._sorted if len(self.period) == 1 else self._tree)(self.wrap(sites))
        return lambda centres, reach: search(self.wrap(centres), reach)

    def offsets(self, points: Array, centres: Array) -> Array:
        return np.asarray(points - centres)

    def centre(self, points: Array) -> Array:
        gaps = points - points[0]
        turns = np.rint(gaps / [length or np.inf for length in self.period])
        return np.asarray(points[0] + (gaps - turns * self.period).mean(axis=0))

    def wrap(self, positions: Array, start: Array | float = 0.0) -> Array:
        turn = np.array([length or 1 for length in self.period])
        # Twice, because a tiny negative coordinate first rounds to the period itself.
        return np.where(self.period, (positions - start) % turn % turn + start, positions)

    def _sorted(self, sites: Array) -> Search:
        order, (period,) = np.argsort(sites[:, 0], kind="stable"), self.period
        line = sites[order, 0]
        line = np.concatenate([line - period, line, line + period]) if period else line

        def within(centres: Array, reach: Array) -> tuple[Array, Array]:
            first = np.searchsorted(line, centres[:, 0] - reach, side="left")
            last = np.searchsorted(line, centres[:, 0] + reach, side="right")
            counts = np.minimum(last - first, len(order))
            columns = np.arange(counts.max())
            return order[(first[:, None] + columns) % len(order)], columns < counts[:, None]

        return within

    def _tree(self, sites: Array) -> Search:
        from scipy.spatial import KDTree

        tree = KDTree(sites, boxsize=self.period if any(self.period) else None)

        def within(centres: Array, reach: Array) -> tuple[Array, Array]:
            found = tree.query_ball_point(centres, reach, return_sorted=True)
            counts = np.array([len(near) for near in found])
            real = np.arange(counts.max()) < counts[:, None]
            table = np.zeros(real.shape, dtype=np.intp)
            table[real] = np.concatenate(found)
            return table, real

        return within

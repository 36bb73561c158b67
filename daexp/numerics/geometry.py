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
    def embedded(self, positions: Array) -> Array:
        """Return coordinates in which the straight line between near places is their distance."""

    def flattened(self, points: Array, centres: Array) -> Array:
        """Return the points on a plane whose origin is their centre."""
        return np.asarray(points - centres)

    @abstractmethod
    def centre(self, points: Array) -> Array:
        """Return the mean of … × points × coordinates, the short way round."""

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
        sites, is_line = self.wrap(sites), len(self.period) == 1
        search = self._sorted(sites) if is_line else tree_search(sites, self.period)
        return lambda centres, reach: search(self.wrap(centres), reach)

    def offsets(self, points: Array, centres: Array) -> Array:
        return np.asarray(points - centres)

    def embedded(self, positions: Array) -> Array:
        return positions

    def centre(self, points: Array) -> Array:
        gaps = points - points[..., :1, :]
        turns = np.rint(gaps / [length or np.inf for length in self.period])
        return np.asarray(points[..., 0, :] + (gaps - turns * self.period).mean(axis=-2))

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


@dataclass(frozen=True)
class Vertical:
    """What a vertical coordinate is. Positions keep its unit and its sign."""

    name: str
    unit: str = ""
    is_downward: bool = False
    is_pressure: bool = False

    def surface_near(self, levels: Array) -> tuple[float, ...]:
        """Return the surface, at 0, if the first level lies within a cell of it; else nothing."""
        first, *others = np.sort(np.abs(levels))
        return (0.0,) if others and first <= others[0] - first and not self.is_pressure else ()


@dataclass(frozen=True)
class Layered(Space):
    """Levels above a horizontal space, with z as the first coordinate. Distances are horizontal."""

    horizontal: Space
    vertical: Vertical

    def distance(self, first: Array, second: Array) -> Array:
        return self.horizontal.distance(first[..., 1:], second[..., 1:])

    def index(self, sites: Array) -> Search:
        search = self.horizontal.index(sites[:, 1:])
        return lambda centres, reach: search(centres[:, 1:], reach)

    def offsets(self, points: Array, centres: Array) -> Array:
        across = self.horizontal.offsets(points[..., 1:], centres[..., 1:])
        return np.concatenate([points[..., :1] - centres[..., :1], across], axis=-1)

    def embedded(self, positions: Array) -> Array:
        return self.horizontal.embedded(positions[..., 1:])

    def centre(self, points: Array) -> Array:
        across = self.horizontal.centre(points[..., 1:])
        return np.concatenate([points[..., :1].mean(axis=-2), across], axis=-1)

    def wrap(self, positions: Array, start: Array | float = 0.0) -> Array:
        start = np.broadcast_to(start, positions.shape)[..., 1:]
        across = self.horizontal.wrap(positions[..., 1:], start)
        return np.concatenate([positions[..., :1], across], axis=-1)


def tree_search(sites: Array, period: tuple[float, ...] = ()) -> Search:
    """Return a search by straight distance."""
    from scipy.spatial import KDTree

    tree = KDTree(sites, boxsize=period if any(period) else None)

    def within(centres: Array, reach: Array) -> tuple[Array, Array]:
        found = tree.query_ball_point(centres, reach, return_sorted=True)
        counts = np.array([len(near) for near in found])
        real = np.arange(counts.max()) < counts[:, None]
        table = np.zeros(real.shape, dtype=np.intp)
        table[real] = np.concatenate(found)
        return table, real

    return within

"""Distances and neighbours in a box whose axes may be periodic.

Positions have their coordinates on the last axis. `period` gives each axis's length, or 0 where
the axis does not wrap.
"""

import numpy as np

from daexp.numerics.arrays import Array


def distance(first: Array, second: Array, period: Array) -> Array:
    """Return the shortest distances between two sets of positions that broadcast together."""
    squared = 0.0
    for axis, length in enumerate(period):
        gap = first[..., axis] - second[..., axis]
        if length:
            gap -= length * np.rint(gap / length)
        squared = squared + gap * gap
    return np.sqrt(squared)


class Neighbours:
    """An index over `sites` that finds those near given centres, with no table of all pairs."""

    def __init__(self, sites: Array, period: Array) -> None:
        self._period = period
        wrapped = self._wrap(sites)
        if len(period) == 1:
            # On a line, sorting does a k-d tree's work and saves importing SciPy.
            self._order = np.argsort(wrapped[:, 0], kind="stable")
            line = wrapped[self._order, 0]
            self._line = np.concatenate([line - period, line, line + period]) if period[0] else line
        else:
            from scipy.spatial import KDTree

            self._tree = KDTree(wrapped, boxsize=period if period.any() else None)

    def within(self, centres: Array, reach: Array) -> tuple[Array, Array]:
        """Return a padded table of the sites within each centre's `reach`, and what is no pad."""
        centres = self._wrap(centres)
        if len(self._period) == 1:
            first = np.searchsorted(self._line, centres[:, 0] - reach, side="left")
            last = np.searchsorted(self._line, centres[:, 0] + reach, side="right")
            counts = np.minimum(last - first, len(self._order))
            columns = np.arange(counts.max())
            table = self._order[(first[:, None] + columns) % len(self._order)]
            return table, columns < counts[:, None]
        found = self._tree.query_ball_point(centres, reach, return_sorted=True)
        counts = np.array([len(sites) for sites in found])
        real = np.arange(counts.max()) < counts[:, None]
        table = np.zeros(real.shape, dtype=np.intp)
        table[real] = np.concatenate(found)
        return table, real

    def _wrap(self, positions: Array) -> Array:
        length = np.where(self._period > 0, self._period, 1)
        # Twice, because a tiny negative coordinate first rounds to the period itself.
        return np.where(self._period > 0, positions % length % length, positions)

"""The sum of many series' log-likelihoods, each of which depends on a few of the coordinates."""

from collections.abc import Sequence

import numpy as np

from daexp.numerics.arrays import Array
from daexp.tasks.fit.maximum.ascents import Ascents, Heights


class TotalAscent(Ascents):
    """One climb. Each term is measured in its own coordinates, so model runs grow as the series."""

    def __init__(
        self, terms: Sequence[tuple[Heights, Array]], point: Array, box: Array, tolerance: float
    ) -> None:
        def total(points: Array) -> Array:
            return np.sum([heights(points[:, columns]) for heights, columns in terms], axis=0)

        super().__init__(total, point[None], True, box, tolerance)
        self.total = total
        self._parts = [
            (Ascents(heights, point[None, columns], True, box[:, columns], 0), columns)
            for heights, columns in terms
        ]

    def measure(self, rows: Array) -> Array:
        gradients = np.zeros(self.points.shape)
        self.heights[:] = self.curvatures[:] = 0
        for part, columns in self._parts:
            part.points = self.points[:, columns]
            gradients[:, columns] += part.measure(rows)
            self.curvatures[0][np.ix_(columns, columns)] += part.curvatures[0]
            self.heights += part.heights
        return gradients

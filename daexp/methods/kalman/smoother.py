"""The smoother of Rauch, Tung and Striebel (1965), in the coordinates of the filter's own root.

An analysis is mean + z · root for standard normal z. The filter only ever rotates and shrinks z, so
following it needs no inverse: singular covariances and the variables' units make no difference.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.kalman_update import square_root_update


class Trail:
    """Is told of every change to the root, and keeps what leads back from each analysis.

    The last analysis's z is shift + (the present z) · link + (numbers of no later effect) · loose.
    """

    carried: ClassVar[tuple[str, ...]] = (
        *("shift", "link", "loose"),
        *("means", "roots", "shifts", "links", "looses"),
    )

    def __init__(self, rows: int) -> None:
        self.means: list[Array] = []
        self.roots: list[Array] = []
        self.shifts: list[Array] = []
        self.links: list[Array] = []
        self.looses: list[Array] = []
        self.shift: Array
        self.link: Array
        self.loose: Array
        self._begin(rows)

    def compact(self, root: Array) -> Array:
        """Return a root of no more rows than columns; rows beyond the link's are new noise."""
        self._pad(len(root))
        size = root.shape[1]
        if len(root) <= size:
            return root
        rotation, triangle = np.linalg.qr(root, mode="complete")
        turned = rotation.T @ self.link
        self.link, self.loose = turned[:size], np.vstack([self.loose, turned[size:]])
        return np.asarray(triangle[:size])

    def inflate(self, factor: float) -> None:
        """Count what inflation adds as noise, which says nothing of the past."""
        if factor > 1:
            self.loose = np.vstack([self.loose, math.sqrt(1 - factor**-2) * self.link])
            self.link = self.link / factor

    def update(self, innovation: Innovation) -> None:
        self._pad(len(innovation.observed_anomalies))
        increment, self.link = square_root_update(
            self.link, innovation.observed_anomalies, innovation.vector
        )
        self.shift = self.shift + increment

    def keep(self, mean: Array, root: Array) -> None:
        """Record an analysis."""
        self.means.append(mean.copy())
        self.roots.append(root.copy())
        self.shifts.append(self.shift)
        self.links.append(self.link.copy())
        self.looses.append(triangular_root(self.loose).copy() if len(self.loose) else self.loose)
        self._begin(len(root))

    def backwards(self) -> Iterator[tuple[Array, Array]]:
        """Yield the smoothed mean and root of each analysis, newest first, and forget it."""
        centre, spread = self.shift, self.link
        while self.means:
            root, link = self.roots.pop(), self.links.pop()
            yield self.means.pop() + centre @ root, spread @ root
            centre = self.shifts.pop() + centre @ link
            spread = triangular_root(np.vstack([spread @ link, self.looses.pop()]))

    def _begin(self, rows: int) -> None:
        self.shift, self.link, self.loose = np.zeros(rows), np.eye(rows), np.empty((0, rows))

    def _pad(self, rows: int) -> None:
        if rows > len(self.link):
            self.link = np.vstack([self.link, np.zeros((rows - len(self.link), len(self.shift)))])

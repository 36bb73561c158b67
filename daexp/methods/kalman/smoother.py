"""The smoother of Rauch, Tung and Striebel (1965), in the coordinates of the filter's own root.

An analysis is x + z S for standard normal z (k). The filter only ever rotates and shrinks z, so
following it needs no inverse: singular covariances and the variables' units make no difference.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.kalman_update import square_root_update


class RTSSmoother:
    """Is told of every change to the root, and keeps what leads back from each analysis.

    zₜ₋₁ = shift + zₜ gain + ξ residual, where ξ is standard normal and has no later effect.
    """

    carried: ClassVar[tuple[str, ...]] = (
        *("shift", "gain", "residual"),
        *("means", "roots", "shifts", "gains", "residuals"),
    )
    ends_with_run: ClassVar[bool] = True

    def __init__(self, rows: int) -> None:
        self.means: list[Array] = []
        self.roots: list[Array] = []
        self.shifts: list[Array] = []
        self.gains: list[Array] = []
        self.residuals: list[Array] = []
        self.shift: Array  # kₜ₋₁
        self.gain: Array  # kₜ × kₜ₋₁
        self.residual: Array  # any × kₜ₋₁
        self._begin(rows)

    def compact(self, root: Array) -> Array:
        """Return a root of no more rows than columns; rows beyond the gain's are new noise."""
        self._pad(len(root))
        size = root.shape[1]
        if len(root) <= size:
            return root
        rotation, triangle = np.linalg.qr(root, mode="complete")
        rotated = rotation.T @ self.gain
        self.gain, self.residual = rotated[:size], np.vstack([self.residual, rotated[size:]])
        return np.asarray(triangle[:size])

    def inflate(self, factor: float) -> None:
        """Count what inflation adds as noise, which says nothing of the past."""
        if factor > 1:
            self.residual = np.vstack([self.residual, math.sqrt(1 - factor**-2) * self.gain])
            self.gain = self.gain / factor

    def update(self, innovation: Innovation) -> None:
        observed = innovation.observed_anomalies
        self._pad(len(observed))
        increment, self.gain = square_root_update(self.gain, observed, innovation.vector)
        self.shift = self.shift + increment

    def keep(self, mean: Array, root: Array) -> None:
        """Record an analysis."""
        self.means.append(mean.copy())
        self.roots.append(root.copy())
        self.shifts.append(self.shift)
        self.gains.append(self.gain.copy())
        self.residuals.append(triangular_root(self.residual).copy())
        self._begin(len(root))

    def backwards(self) -> Iterator[tuple[Array, Array]]:
        """Yield the smoothed mean and root of each analysis, newest first, and forget it."""
        z_mean, z_root = self.shift, self.gain
        while self.means:
            root, gain = self.roots.pop(), self.gains.pop()
            yield self.means.pop() + z_mean @ root, z_root @ root
            z_mean = self.shifts.pop() + z_mean @ gain
            z_root = triangular_root(np.vstack([z_root @ gain, self.residuals.pop()]))

    def _begin(self, rows: int) -> None:
        self.shift, self.gain, self.residual = np.zeros(rows), np.eye(rows), np.empty((0, rows))

    def _pad(self, rows: int) -> None:
        if rows > len(self.gain):
            self.gain = np.vstack([self.gain, np.zeros((rows - len(self.gain), len(self.shift)))])

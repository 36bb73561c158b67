"""The earlier ensembles that an ensemble Kalman smoother still corrects (Evensen 2003)."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.numerics.arrays import Array, column_squares, split_mean
from daexp.numerics.update import Update


class Past:
    """They stand side by side, oldest first, so that a row is one member's trajectory."""

    carried: ClassVar[tuple[str, ...]] = ("members", "withheld")
    ends_with_run: ClassVar[bool] = True

    def __init__(self, members: int, size: int, lag: int) -> None:
        self._size = size
        self._lag = lag
        self.members = np.empty((members, 0))
        self.withheld = np.empty(0)
        """Each column's sum of squared anomalies that later data can no longer reduce."""

    def __len__(self) -> int:
        return len(self.withheld) // self._size

    def add(self, ensemble: Array) -> None:
        self.members = np.ascontiguousarray(np.hstack([self.members, ensemble]))
        self.withheld = np.append(self.withheld, np.zeros(self._size))

    def fade(self, inflation: float | Array) -> None:
        """Loosen the tie to a present that was inflated, by one factor or one a variable.

        Inflation stands for errors that arose since, so it must leave the covariance with the past
        as it was (Nerger et al. 2014). The spread that this takes is given back on release.
        """
        factors = np.tile(np.broadcast_to(np.maximum(inflation, 1), self._size), len(self))
        if (factors > 1).any():
            mean, anomalies = split_mean(self.members)
            self.withheld = self.withheld + column_squares(anomalies) * (1 - factors**-2.0)
            self.members = mean + anomalies / factors

    def revise(self, update: Update) -> None:
        """Apply the present's update. One that is not local takes all times at once."""
        self.fade(update.inflation)
        blocks = np.hsplit(self.members, len(self) if update.is_local else 1)
        self.members = np.hstack([update.lagged().apply(block) for block in blocks])

    def rotate_like(self, before: Array, after: Array) -> None:
        """Mix the members by the least rotation that takes the ensemble `before` to `after`."""
        old, new = split_mean(before)[1], split_mean(after)[1]
        lengths = np.sqrt(column_squares(old))
        # A variable whose spread is only rounding error says nothing of the rotation.
        varies = lengths > 1e-12 * np.sqrt(column_squares(before))
        constant = np.full((len(old), 1), len(old) ** -0.5)
        old, new = (np.hstack([constant, x[:, varies] / lengths[varies]]) for x in (old, new))
        # Only the span of the two is rotated, which spares a members × members matrix.
        basis = np.linalg.qr(np.hstack([old, new]))[0]
        left, singular, right = np.linalg.svd((basis.T @ new) @ (old.T @ basis))
        # Outside the ensemble's span any rotation fits. Take the least, or rounding would choose.
        free = singular < 1e-13 * singular[0]
        forth, _, back = np.linalg.svd(left[:, free].T @ right[free].T)
        left[:, free] = left[:, free] @ forth @ back
        along = basis.T @ split_mean(self.members)[1]
        self.members = self.members + basis @ (left @ right @ along - along)

    def release(self, *, everything: bool) -> Iterator[Sample]:
        """Hand over, and forget, the ensembles that have seen all the data they will."""
        size, count = self._size, max(len(self) - (0 if everything else self._lag), 0)
        members, withheld = self.members, self.withheld
        self.members, self.withheld = members[:, count * size :].copy(), withheld[count * size :]
        for first in range(0, count * size, size):
            mean, anomalies = split_mean(members[:, first : first + size])
            squares = column_squares(anomalies)
            share = withheld[first : first + size] / np.where(squares > 0, squares, np.inf)
            yield Sample(mean + anomalies * np.sqrt(1 + share))

"""Taking observations one at a time, and regressing each one's increments (Anderson 2003)."""

from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.tiles import Tiles
from daexp.numerics.update import Members, Observed, Update, Where

ScalarUpdate = Callable[[int, float, Array], tuple[float, Array]]
"""From an observation's index, its mean's change so far and its anomalies, to their changes."""


class SerialUpdate(Update):
    """For each observation in turn, a quantity with anomalies a moves by ρ (aᵀ y / yᵀ y) δ.

    y is the observed anomalies as the earlier observations left them, δ the members' increments of
    the observed quantity, and ρ the taper. A row here is N anomalies and then the mean's change.
    """

    def __init__(
        self, observed: Observed, update: ScalarUpdate, near: Neighbourhood | None
    ) -> None:
        self._near, self.is_local = near, near is not None
        rows = _rows(observed)
        self._regressors, self._increments = np.zeros((2, *rows.shape))
        for site, (row, regressor, increment) in enumerate(
            zip(rows, self._regressors, self._increments, strict=True)
        ):
            own = row[:-1]
            if not (squares := own.dot(own)) > 1e-300:
                continue
            np.divide(own, squares, regressor[:-1])
            increment[-1], increment[:-1] = update(site, row.item(-1), own)
            if near:
                later, taper = near.later_sites[site]
                others = rows.take(later, 0)
                rows[later] = others + (others.dot(regressor) * taper)[:, None] * increment
            else:
                others = rows[site + 1 :]
                others += others.dot(regressor)[:, None] * increment

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        rows = _rows(anomalies)
        if self._near is None:
            for regressor, increment in zip(self._regressors, self._increments, strict=True):
                rows += rows.dot(regressor)[:, None] * increment
        else:
            part = self._near.part(where)
            for tiles in (*part.tiles, *self._near.global_tiles(part.unplaced)):
                rows[tiles.points] = self._regressed(rows[tiles.points], tiles)
        return np.asarray(mean + (rows[:, :-1] + rows[:, -1:]).T)

    def _regressed(self, rows: Array, tiles: Tiles) -> Array:
        """Take each tile's own sites in their order; `rows` is tiles × points × (N + 1)."""
        order = np.argsort(tiles.sites)
        sites = np.take_along_axis(tiles.sites, order, -1).T
        tapers = np.take_along_axis(tiles.weights, order[:, None], -1).transpose(2, 0, 1)[..., None]
        for regressor, increment, taper in zip(
            self._regressors[sites, :, None], self._increments[sites, None], tapers, strict=True
        ):
            rows += rows @ regressor * taper * increment
        return rows


def _rows(anomalies: Array) -> Array:
    rows = np.zeros((anomalies.shape[1], len(anomalies) + 1))
    rows[:, :-1] = anomalies.T
    return rows

"""Taking observations one at a time, and regressing each one's increments (Anderson 2003)."""

from collections.abc import Callable, Iterator

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.tiles import Tiles
from daexp.numerics.update import Members, Observed, Update, Where

_RUN_SITES = 48  # The work on a run of sites grows as the square of its length.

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
            for run in _runs(len(self._regressors)):
                _regress(rows, self._regressors[run], self._increments[run], None)
        else:
            part = self._near.part(where)
            for tiles in (*part.tiles, *self._near.global_tiles(part.unplaced)):
                rows[tiles.points] = self._regressed(rows[tiles.points], tiles)
        return np.asarray(mean + (rows[:, :-1] + rows[:, -1:]).T)

    def _regressed(self, rows: Array, tiles: Tiles) -> Array:
        """Take each tile's own sites in their order; `rows` is tiles × points × (N + 1)."""
        order = np.argsort(tiles.sites)
        tile = np.arange(len(order))[:, None]
        for run in _runs(order.shape[1]):
            sites, tapers = tiles.sites[tile, order[:, run]], tiles.weights[tile, :, order[:, run]]
            _regress(rows, self._regressors[sites], self._increments[sites], tapers)
        return rows


def _regress(rows: Array, regressors: Array, increments: Array, tapers: Array | None) -> None:
    """Move each row a by Σ cⱼ δⱼ, where cⱼ = ρⱼ (a + Σ_{i<j} cᵢ δᵢ)ᵀ rⱼ and r = y / yᵀ y.

    Only the numbers c are found in turn, which is far cheaper than moving the rows site by site.
    `tapers` is tiles × sites × points.
    """
    shares = regressors @ rows.swapaxes(-1, -2)
    coupling = np.tril(regressors @ increments.swapaxes(-1, -2), -1)
    if tapers is None:
        for share, earlier in zip(shares[1:], coupling[1:], strict=True):
            share += earlier.dot(shares)
    else:
        coupling += np.eye(coupling.shape[-1])
        by_site = (each.swapaxes(0, 1)[:, :, None] for each in (shares, coupling, tapers))
        for share, so_far, taper in zip(*by_site, strict=True):
            np.multiply(so_far @ shares, taper, share)
    rows += shares.swapaxes(-1, -2) @ increments


def _runs(count: int) -> Iterator[slice]:
    return (slice(first, first + _RUN_SITES) for first in range(0, count, _RUN_SITES))


def _rows(anomalies: Array) -> Array:
    rows = np.zeros((anomalies.shape[1], len(anomalies) + 1))
    rows[:, :-1] = anomalies.T
    return rows

"""The Kalman gain from covariances that are tapered entry by entry, and so are sparse."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.neighbourhood import Neighbourhood, entries
from daexp.numerics.tiles import Tiles
from daexp.numerics.update import Members, Observed, Update, Where

_MOST_DENSE = 300  # Up to this many observations, a dense solve is quicker.


class TaperedGain(Update):
    """The members move by D (I + ρ ∘ Yᵀ Y)⁻¹ (ρ ∘ Yᵀ A), with the D of `Gain` and a taper ρ.

    After Houtekamer and Mitchell (2001).
    """

    is_local = True

    def __init__(self, observed: Observed, innovations: Observed, near: Neighbourhood) -> None:
        self._observed, self._near = observed, near
        among_sites = [self._covariances(observed, tiles) for tiles in near.site_tiles]
        self._solved = _solve_shifted(*entries(among_sites), innovations.T)  # p × N

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        part, members = self._near.part(where), np.add(anomalies, mean, order="F")
        for tiles in (*part.tiles, *self._near.global_tiles(part.unplaced)):
            covariances = self._covariances(anomalies, tiles).weights
            members.T[tiles.points] += covariances @ self._solved[tiles.sites]
        return members

    def _covariances(self, anomalies: Array, tiles: Tiles) -> Tiles:
        block = anomalies.T[tiles.points] @ self._observed.T[tiles.sites].mT
        return Tiles(tiles.points, tiles.sites, block * tiles.weights)


def _solve_shifted(rows: Array, columns: Array, values: Array, right: Array) -> Array:
    """Solve (I + the matrix with these entries) x = right."""
    count = len(right)
    # Lest rounding lose the identity beside very precise observations at one place.
    shift = np.ones(count)
    on_diagonal = rows == columns
    shift[rows[on_diagonal]] = np.maximum(1e-14 * values[on_diagonal], 1)
    if count <= _MOST_DENSE:
        matrix = np.diag(shift)
        matrix[rows, columns] += values
        return np.linalg.solve(matrix, right)
    from scipy.sparse import csc_array, diags
    from scipy.sparse.linalg import splu

    sparse = csc_array((values, (rows, columns)), shape=(count, count)) + diags(shift, format="csc")
    factors = splu(sparse, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(right))

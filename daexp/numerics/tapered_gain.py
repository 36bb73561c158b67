"""The Kalman gain from covariances that are tapered entry by entry, and so are sparse."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.neighbourhood import Neighbourhood, entries
from daexp.numerics.tiles import Tiles

_MOST_DENSE = 300  # Up to this many observations, a dense solve is quicker.


def tapered_increments(root: Array, seen: Array, departures: Array, near: Neighbourhood) -> Array:
    """`kalman_update.kalman_increments`, localized as by Houtekamer and Mitchell (2001)."""
    among_sites = [_covariances(seen, seen, tiles) for tiles in near.site_tiles]
    solved = _solve_shifted(*entries(among_sites), departures.T)
    increments = np.zeros((root.shape[1], len(departures)))
    for tiles in near.tiles:
        increments[tiles.points] = _covariances(root, seen, tiles).weights @ solved[tiles.sites]
    if len(near.unplaced):
        increments[near.unplaced] = (root.T[near.unplaced] @ seen * near.global_weights) @ solved
    return increments.T


def _covariances(root: Array, seen: Array, tiles: Tiles) -> Tiles:
    block = root.T[tiles.points] @ np.swapaxes(seen.T[tiles.sites], -1, -2)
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

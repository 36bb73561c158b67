"""The linear parts of Sadourny's (1975) scheme, as sparse matrices for a grid of unit spacing.

The channel wraps around in x and has free-slip walls in y. Depth lies at the cells' centres, u on
their west faces, v on their south faces and vorticity at their south-west corners. The first row
of v lies on a wall: no matrix reads it or changes it.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from daexp.numerics.arrays import Array


class CGrid(NamedTuple):
    gather: Any
    """From (u, v, h) to the depth at u and v, the depth and curl at corners, and ∇²u and ∇²v."""
    to_corners: Any
    """From the mass fluxes (U, V) to V and U at the corners."""
    combine: Any
    """From (qV, qU, u², v², gh, U, V) to the rates of (u, v, h), without forcing or friction."""


@lru_cache(maxsize=4)
def c_grid(size: int) -> CGrid:
    from scipy import sparse

    def on_map(along_y: Array, along_x: Array) -> Any:
        return sparse.kron(sparse.csr_array(along_y), along_x, "csr")

    same = np.eye(size)
    inside = np.diag(np.arange(size) > 0).astype(float)
    west, south = np.roll(same, -1, axis=1), np.eye(size, k=-1)
    # Means and differences onto the west or south side; their transposes lead back.
    mean_x, step_x = on_map(same, (same + west) / 2), on_map(same, same - west)
    mean_y, step_y = (on_map(inside @ m, same) for m in ((same + south) / 2, same - south))
    off_wall = on_map(inside, same)
    # No corner on the wall counts, but its depth is a divisor.
    corner_depth = (mean_y + on_map(same - inside, same)) @ mean_x
    along = step_x.T @ step_x
    gather = [
        [None, None, mean_x],
        [None, None, mean_y],
        [None, None, corner_depth],
        [-step_y, step_x @ off_wall, None],
        [-along - step_y.T @ step_y, None, None],
        [None, -along @ off_wall - step_y @ step_y.T, None],
    ]
    bernoulli = [mean_x.T / 2, mean_y.T / 2, on_map(same, same)]
    combine = [
        [mean_y.T, None, *(-step_x @ part for part in bernoulli), None, None],
        [None, -off_wall @ mean_x.T, *(-step_y @ part for part in bernoulli), None, None],
        [None, None, None, None, None, step_x.T, step_y.T],
    ]
    to_corners = [[None, mean_x], [mean_y, None]]
    grid = CGrid(*(sparse.bmat(blocks, "csr") for blocks in (gather, to_corners, combine)))
    for matrix in grid:
        matrix.eliminate_zeros()
    return grid


@lru_cache(maxsize=4)
def transposed_c_grid(size: int) -> CGrid:
    return CGrid(*(matrix.T.tocsr() for matrix in c_grid(size)))

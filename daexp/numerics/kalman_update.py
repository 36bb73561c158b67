"""The Kalman update, from a square root of the covariance.

Throughout, `root` (k × n) satisfies P = rootᵀ root, as scaled ensemble anomalies do; `seen`
(k × p) is that root in observation space and `departure` (p) the innovation, both whitened by the
observation error. No matrix larger than min(k, p) squared is formed, and a caller that has that
matrix already may pass it as `gram`.
"""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.chebyshev import INVERSE, INVERSE_ROOT, matrix_function
from daexp.numerics.gram import LIMIT, Gram, decompose, gram_of

_SERIES_SIZES = range(16, 65)  # Here LAPACK solves more slowly than a few products do.


def square_root_update(
    root: Array, seen: Array, departure: Array, gram: Gram | None = None
) -> tuple[Array, Array]:
    """Return the increment of the mean, and the root after the symmetric transform."""
    rank, count = seen.shape
    if rank <= 2 * count:
        if gram is None or not gram.is_of_rows:
            gram = gram_of(seen, of_rows=True)
        if (transform := matrix_function(INVERSE_ROOT, gram)) is not None:
            updated = root.T.dot(transform)  # The transform is symmetric.
            return updated.dot(transform.dot(seen.dot(departure))), updated.T
    return exact_square_root_update(root, seen, departure)


def exact_square_root_update(root: Array, seen: Array, departure: Array) -> tuple[Array, Array]:
    """`square_root_update` by singular values, for any spectrum and over leading batch axes."""
    left, singular, right = decompose(seen)
    singular = singular[..., None]
    along = np.swapaxes(left, -1, -2) @ root
    weights = singular / (1 + singular**2) * (right @ departure[..., None])
    shrinkage = 1 / np.sqrt(1 + singular**2) - 1
    return (weights * along).sum(axis=-2), root + left @ (shrinkage * along)


def kalman_increments(
    root: Array, seen: Array, departures: Array, gram: Gram | None = None
) -> Array:
    """Return the Kalman gain applied to each row of `departures` (m × p), as m × n."""
    gram = gram or gram_of(seen)
    if not gram.norm <= LIMIT:
        left, singular, right = decompose(seen)
        return (departures @ right.T * (singular / (1 + singular**2))) @ (left.T @ root)
    if gram.is_of_rows:
        return root.T.dot(_solve_shifted(gram, seen.dot(departures.T))).T
    return root.T.dot(seen).dot(_solve_shifted(gram, departures.T)).T


def _solve_shifted(gram: Gram, columns: Array) -> Array:
    """Solve (I + gram) x = columns."""
    size = len(gram.matrix)
    if size in _SERIES_SIZES and size <= 2 * columns.shape[1]:
        inverse = matrix_function(INVERSE, gram)
        if inverse is not None:
            return inverse.dot(columns)
    shifted = gram.matrix.copy()
    shifted.ravel()[:: size + 1] += 1
    return np.linalg.solve(shifted, columns)

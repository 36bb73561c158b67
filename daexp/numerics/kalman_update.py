"""The Kalman update, from a square root of the covariance.

Throughout, `root` (k × n) satisfies P = rootᵀ root, as scaled ensemble anomalies do; `observed`
(k × p) is that root in observation space and `innovation` (p) the innovation, both whitened by the
observation error. No matrix larger than min(k, p) squared is formed, and a caller that has that
matrix already may pass it as `gram`.
"""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.chebyshev import INVERSE, INVERSE_ROOT, matrix_function
from daexp.numerics.gram import LIMIT, Gram, decompose, gram_of

_SERIES_SIZES = range(16, 65)  # Here LAPACK solves more slowly than a few products do.


def square_root_update(
    root: Array, observed: Array, innovation: Array, gram: Gram | None = None
) -> tuple[Array, Array]:
    """Return the increment of the mean, and the root after the symmetric transform."""
    rank, count = observed.shape
    if rank <= 2 * count:
        if gram is None or not gram.is_of_rows:
            gram = gram_of(observed, of_rows=True)
        if (transform := matrix_function(INVERSE_ROOT, gram)) is not None:
            updated = root.T.dot(transform)  # The transform is symmetric.
            return updated.dot(transform.dot(observed.dot(innovation))), updated.T
    return exact_square_root_update(root, observed, innovation)


def exact_square_root_update(
    root: Array, observed: Array, innovation: Array
) -> tuple[Array, Array]:
    """`square_root_update` by singular values, for any spectrum and over leading batch axes."""
    left, singular, right = decompose(observed)
    singular = singular[..., None]
    along = np.swapaxes(left, -1, -2) @ root
    weights = singular / (1 + singular**2) * (right @ innovation[..., None])
    shrinkage = 1 / np.sqrt(1 + singular**2) - 1
    return (weights * along).sum(axis=-2), root + left @ (shrinkage * along)


def kalman_increments(
    root: Array, observed: Array, innovations: Array, gram: Gram | None = None
) -> Array:
    """Return the Kalman gain applied to each row of `innovations` (m × p), as m × n."""
    gram = gram or gram_of(observed)
    if not gram.norm <= LIMIT:
        left, singular, right = decompose(observed)
        return (innovations @ right.T * (singular / (1 + singular**2))) @ (left.T @ root)
    if gram.is_of_rows:
        return root.T.dot(_solve_shifted(gram, observed.dot(innovations.T))).T
    return root.T.dot(observed).dot(_solve_shifted(gram, innovations.T)).T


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

"""The small square matrix from which a Kalman update and its likelihood both start."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array, column_spans
from daexp.numerics.parallel import LARGE, for_each

LIMIT = 1e6
"""Past this norm, a Gram matrix rounds away the identity that is added to it."""
_MOST_COPIED = 2**13
_MOST_ROWS_IN_BLOCKS = 100  # With more, the blocks' own products would fill memory.


@dataclass(slots=True)
class Gram:
    matrix: Array
    norm: float
    """The Frobenius norm, which bounds the eigenvalues."""
    is_of_rows: bool
    """Whether it is Y Yᵀ, and not Yᵀ Y."""


def gram_of(observed: Array, *, of_rows: bool = False) -> Gram:
    """Return the smaller of Y Yᵀ and Yᵀ Y, or with `of_rows` the first."""
    of_rows = of_rows or len(observed) <= observed.shape[1]
    rows = observed if of_rows else observed.T
    if rows.size <= _MOST_COPIED:
        # On small arrays BLAS's general product beats the symmetric one, which a copy avoids.
        matrix = rows.dot(rows.T.copy())
    elif rows.size < LARGE or len(rows) > _MOST_ROWS_IN_BLOCKS:
        matrix = rows @ rows.T
    else:
        parts = for_each(lambda span: rows[:, span] @ rows[:, span].T, column_spans(rows))
        matrix = np.sum(parts, axis=0)
    flat = matrix.ravel()
    return Gram(matrix, math.sqrt(flat.dot(flat)), of_rows)


def decompose(observed: Array) -> tuple[Array, Array, Array]:
    """Return the thin SVD. Values that are only rounding error, and no information, become 0."""
    left, singular, right = np.linalg.svd(observed, full_matrices=False)
    singular[singular < 1e-14 * singular[..., :1]] = 0
    return left, singular, right

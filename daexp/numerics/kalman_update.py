"""The Kalman update, from a square root of the covariance.

Throughout, `root` (k × n) satisfies P = rootᵀ root, as A / √(N − 1) does. `observed` (Y, k × p) is
that root in observation space and `innovation` is d (p), both whitened by the observation error.
No matrix much larger than min(k, p) squared is formed; a caller that has it may pass it as `gram`.
"""

import math
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.chebyshev import INVERSE, INVERSE_ROOT, matrix_function
from daexp.numerics.gram import LIMIT, Gram, decompose, gram_of
from daexp.numerics.update import Members, Update, Where

_SERIES_SIZES = range(16, 65)  # Here LAPACK solves more slowly than a few products do.


@dataclass
class Transform(Update):
    """The mean moves by wᵀ root, and the root becomes T root.

    T = (I + Y Yᵀ)^(-1/2),  w = T² Y d.
    """

    weights: Array
    """w, k."""
    matrix: Array
    """T, k × k. With a `basis` U (k × r) it is the column s in T = I + U diag(s) Uᵀ."""
    basis: Array | None = None

    @classmethod
    def solve(cls, observed: Array, innovation: Array, gram: Gram | None = None) -> "Transform":
        rank, count = observed.shape
        if rank <= 2 * count:
            if gram is None or not gram.is_of_rows:
                gram = gram_of(observed, of_rows=True)
            if (matrix := matrix_function(INVERSE_ROOT, gram)) is not None:
                return cls(matrix.dot(matrix.dot(observed.dot(innovation))), matrix)
        return cls.of_spectrum(*spectrum(observed, innovation))

    @classmethod
    def of_spectrum(cls, basis: Array, variances: Array, pull: Array) -> "Transform":
        weights = np.vecdot(basis, (pull / (1 + variances))[..., None, :])
        return cls(weights, 1 / np.sqrt(1 + variances[..., None]) - 1, basis)

    def of_root(self, root: Array) -> tuple[Array, Array]:
        """Return the increment of the mean, and the new root."""
        if self.basis is None:
            return self.weights.dot(root), root.T.dot(self.matrix).T  # T is symmetric.
        increment = (self.weights[..., None, :] @ root)[..., 0, :]
        return increment, root + self.basis @ (self.matrix * (self.basis.mT @ root))

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        transform, (count, size) = self, anomalies.shape
        if self.basis is not None and size > 1000 * count:  # The factors need a spare ensemble.
            whole = np.eye(count) + self.basis @ (self.matrix * self.basis.T)
            transform = Transform(self.weights, whole)
        increment, members = transform.of_root(anomalies)
        members += mean + increment / math.sqrt(len(members) - 1)
        return members


@dataclass
class Gain(Update):
    """Each row of `innovations` (D, m × p) gives a row of increments, D (I + Yᵀ Y)⁻¹ Yᵀ root.

    As an update, D has each member's own innovation, divided by √(N − 1).
    """

    left: Array
    """The matrix before `root`, m × k; or its factor m × r, with `right` (r × k)."""
    right: Array | None = None

    @classmethod
    def solve(cls, observed: Array, innovations: Array, gram: Gram | None = None) -> "Gain":
        gram = gram or gram_of(observed)
        if not gram.norm <= LIMIT:
            left, singular, right = decompose(observed)
            return cls(innovations @ right.T * (singular / (1 + singular**2)), left.T)
        if gram.is_of_rows:
            return cls(_solve_shifted(gram, observed.dot(innovations.T)).T)
        return cls(_solve_shifted(gram, innovations.T).T, observed.T)

    def increments(self, root: Array) -> Array:
        columns = root.T if self.right is None else root.T.dot(self.right.T)
        return columns.dot(self.left.T).T

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        members = self.increments(anomalies)
        members += anomalies
        members += mean
        return members


def square_root_update(root: Array, observed: Array, innovation: Array) -> tuple[Array, Array]:
    """Return the increment of the mean, and the root after the `Transform`."""
    return Transform.solve(observed, innovation).of_root(root)


def kalman_increments(root: Array, observed: Array, innovations: Array) -> Array:
    """Return the `Gain` applied to each row of `innovations`, as m × n."""
    return Gain.solve(observed, innovations).increments(root)


def spectrum(observed: Array, innovation: Array) -> tuple[Array, Array, Array]:
    """Return U and λ of Y Yᵀ = U diag(λ) Uᵀ, and Uᵀ Y d; for any Y, and over leading axes."""
    left, singular, right = decompose(observed)
    return left, singular**2, singular * np.vecdot(right, innovation[..., None, :])


def _solve_shifted(gram: Gram, columns: Array) -> Array:
    """Solve (I + gram) x = columns."""
    size = len(gram.matrix)
    if size in _SERIES_SIZES and size <= 2 * columns.shape[1]:
        inverse = matrix_function(INVERSE, gram)
        if inverse is not None:
            return inverse.dot(columns)
    return np.linalg.solve(gram.matrix + np.eye(size), columns)

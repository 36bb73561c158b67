"""The Gauss–Newton Hessian of the action: factored for a small state, applied for a large one."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from daexp.methods.annealing.action import LinearAction
from daexp.models.derivatives.linearization import has_exact_adjoint
from daexp.models.state_space import StateSpace
from daexp.numerics import conjugate_gradients
from daexp.numerics.arrays import Array

_MOST_FACTORED = 100
_RIDGE = 1e-13  # Of the diagonal, against rounding.
_SOLVED = 1e-3  # The share of the first residual at which conjugate gradients stop.


def is_factored(model: StateSpace) -> bool:
    """Without an exact adjoint, the Jacobians are held as matrices in any case."""
    return model.layout.size <= _MOST_FACTORED or not has_exact_adjoint(model)


class Factored:
    """H = L Lᵀ for every start: block-tridiagonal in time, with a border for the constants."""

    def __init__(self, linear: LinearAction) -> None:
        from scipy.linalg import cholesky_banded

        action = linear.action
        moving, constant, self._split = action.moving, action.constant, action.path_size
        same, next_ = _blocks(linear)
        starts, times, size = *linear.shape[:2], len(moving)
        border = same[..., constant][:, :, moving]
        border[:, 1:] += next_[:, :, constant][..., moving].swapaxes(-1, -2)
        corner = same[..., constant][:, :, constant].sum(axis=1)
        # Each row holds a column of H from its diagonal block down; skewed, that is LAPACK's band.
        columns = np.zeros((starts * times, size, 3 * size))
        kept = same[:, :, moving][..., moving] if len(constant) else same
        columns[..., :size] = kept.reshape(-1, size, size)
        below = next_[:, :, moving][..., moving] if len(constant) else next_
        columns.reshape(starts, times, size, -1)[:, :-1, :, size : 2 * size] = below
        outer, row, item = columns.strides
        band = as_strided(columns, (starts * times, size, 2 * size), (outer, row + item, item))
        band = band.reshape(-1, 2 * size).copy()
        band[:, 0] *= 1 + _RIDGE
        self._band = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
        self._border = border.reshape(starts, self._split, len(constant))
        if len(constant):
            self._border = self._along_band(self._border, "N")
        corner *= 1 + 1e3 * _RIDGE * np.eye(len(constant))
        self._corner = np.linalg.cholesky(corner - self._border.swapaxes(1, 2) @ self._border)

    def whiten(self, gradients: Array) -> Array:
        """Apply L⁻¹."""
        head = self._along_band(gradients[:, : self._split, None], "N")
        tail = gradients[:, self._split :, None] - self._border.swapaxes(1, 2) @ head
        return np.hstack([head, np.linalg.solve(self._corner, tail)])[..., 0]

    def colour(self, normals: Array) -> Array:
        """Apply L⁻ᵀ, which gives standard normal numbers the covariance H⁻¹."""
        tail = np.linalg.solve(self._corner.swapaxes(1, 2), normals[:, self._split :, None])
        head = self._along_band(normals[:, : self._split, None] - self._border @ tail, "T")
        return np.hstack([head, tail])[..., 0]

    def solve(self, gradients: Array) -> Array:
        return self.colour(self.whiten(gradients))

    def half_log_determinant(self) -> Array:
        of_band = np.log(self._band[0]).reshape(len(self._corner), -1).sum(axis=1)
        return of_band + np.linalg.slogdet(self._corner)[1]

    def _along_band(self, columns: Array, transpose: str) -> Array:
        from scipy.linalg.lapack import dtbtrs

        # All starts share one band, so one that is no number would spoil the others.
        stacked = np.where(np.abs(columns) < 1e150, columns, 0).reshape(-1, columns.shape[-1])
        return dtbtrs(self._band, stacked, uplo="L", trans=transpose)[0].reshape(columns.shape)


class MatrixFree:
    """H through tangent and adjoint runs. `whiten` and `colour` use a rough guess of it."""

    def __init__(self, linear: LinearAction, iterations: int = 0) -> None:
        self._linear, self._iterations = linear, iterations
        action, starts = linear.action, linear.shape[0]
        self._diagonal = action.gathered(np.broadcast_to(action.local_precision(), linear.shape))
        for index in range(action.path_size, action.size):
            unit = np.zeros((starts, action.size))
            unit[:, index] = 1
            parts = linear.tangent(unit)
            self._diagonal[:, index] = sum((p.reshape(starts, -1) ** 2).sum(axis=1) for p in parts)

        self.is_solved = True
        """Whether the last `solve` converged."""
        self._first = None
        if action.prior_weight.ndim == 2:
            # A smooth prior is far stiffer in some directions than its diagonal says.
            block = (action.prior_weight @ action.prior_weight)[
                np.ix_(action.moving, action.moving)
            ]
            others = action.measurements.weight[0] ** 2 + (action.weight[:1] ** 2).sum(axis=0)
            self._first = np.linalg.inv(np.linalg.cholesky(block + np.diag(others[action.moving])))

    def whiten(self, gradients: Array) -> Array:
        return self._scaled(gradients, None if self._first is None else self._first.T)

    def colour(self, normals: Array) -> Array:
        return self._scaled(normals, self._first)

    def _scaled(self, rows: Array, first: Array | None) -> Array:
        result = rows / np.sqrt(self._diagonal)
        if first is not None:
            result[:, : len(first)] = rows[:, : len(first)] @ first
        return result

    def solve(self, gradients: Array) -> Array:
        solution, self.is_solved = conjugate_gradients.solve(
            lambda rows: self._linear.adjoint(self._linear.tangent(rows)),
            gradients,
            self._iterations,
            _SOLVED,
            precondition=lambda rows: self.colour(self.whiten(rows)),
        )
        return solution


def _blocks(linear: LinearAction) -> tuple[Array, Array]:
    """Return H's blocks by whole states: of each time with itself, and with the next time."""
    action, (starts, times, size) = linear.action, linear.shape
    units = [np.broadcast_to(unit, linear.shape) for unit in np.eye(size)]
    slopes = np.stack([linear.links.tangent(unit) for unit in units], axis=2)
    slopes[~np.isfinite(slopes)] = 0
    weight = action.weight[:, None]
    slopes *= weight
    same = np.zeros((starts, times, size, size))
    np.matmul(slopes, slopes.swapaxes(-1, -2), out=same[:, :-1])
    diagonal = action.measurements.weight**2
    diagonal[1:] += action.weight**2
    np.einsum("skii->ski", same)[...] += diagonal
    same[:, 0] += action.by_prior(action.by_prior(np.eye(size)))
    by_group = zip(*(linear.of_groups(unit) for unit in units), strict=True)
    for group, columns in zip(action.measurements.groups, by_group, strict=True):
        observed = np.nan_to_num(np.stack(columns, axis=2), posinf=0, neginf=0)
        same[:, group.places] += observed @ observed.swapaxes(-1, -2)
    slopes *= -weight
    return same, slopes

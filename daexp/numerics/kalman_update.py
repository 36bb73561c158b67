"""The Kalman update, from a square root of the covariance.

Throughout, `root` (k × n) satisfies P = rootᵀ root, as scaled ensemble anomalies do; `seen`
(k × p) is that root in observation space and `departure` (p) the innovation, both whitened by the
observation error. No matrix larger than min(k, p) squared is formed.
"""

import math

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.chebyshev import series_for

# Past this size of seen·seenᵀ, forming it would round away the identity that is added to it.
_GRAM_LIMIT = 1e6
_SERIES_TOLERANCE = 1e-12
_MOST_TERMS = 40


def square_root_update(root: Array, seen: Array, departure: Array) -> tuple[Array, Array]:
    """Return the increment of the mean, and the root after the symmetric transform."""
    rank, count = seen.shape
    if rank <= 2 * count:
        gram = seen @ seen.T
        series = series_for(math.sqrt(np.vdot(gram, gram)), _SERIES_TOLERANCE, _MOST_TERMS)
        if series:
            transform = series.inverse_root(gram)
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


def kalman_increments(root: Array, seen: Array, departures: Array) -> Array:
    """Return the Kalman gain applied to each row of `departures` (m × p), as m × n."""
    rank, count = seen.shape
    if _squared_norm(seen) > _GRAM_LIMIT:
        left, singular, right = decompose(seen)
        return (departures @ right.T * (singular / (1 + singular**2))) @ (left.T @ root)
    if rank < count:
        return _solve_shifted(seen @ seen.T, seen @ departures.T).T @ root
    return (root.T @ seen @ _solve_shifted(seen.T @ seen, departures.T)).T


def log_evidence(seen: Array, departure: Array) -> float:
    """Return log N(departure; 0, I + seenᵀ seen), without the 2π term."""
    rank, count = seen.shape
    corner = float(departure.dot(departure))
    # Rounding matters beside the size of the result, which grows with the observations.
    if _squared_norm(seen) + corner / count > _GRAM_LIMIT * max(1, count / 1000):
        _, singular, right = decompose(seen)
        along = right @ departure
        distance = (along**2 / (1 + singular**2)).sum()
        if rank < count:
            distance += _squared_norm(departure - along @ right)
        return -0.5 * float(distance + np.log1p(singular**2).sum())
    # One Cholesky factor of a bordered matrix holds both the determinant and the distance.
    if rank < count:
        bordered = np.zeros((rank + 1, rank + 1))
        bordered[:-1, :-1] = seen.dot(seen.T)
        bordered[-1, :-1] = seen.dot(departure)
    else:
        bordered = np.zeros((count + 1, count + 1))
        bordered[:-1, :-1] = seen.T.dot(seen)
        bordered[-1, :-1] = departure
    bordered[-1, -1] = corner  # Only the lower triangle is read.
    diagonal = np.linalg.cholesky(_plus_identity(bordered)).diagonal()
    remainder = diagonal.item(-1) ** 2 - 1
    distance = remainder if rank < count else corner - remainder
    return -0.5 * distance - float(np.add.reduce(np.log(diagonal[:-1])))


def _solve_shifted(gram: Array, columns: Array) -> Array:
    """Solve (I + gram) x = columns."""
    bound = math.sqrt(_squared_norm(gram))
    if bound > 2 or not 16 <= len(gram) <= min(64, 2 * columns.shape[1]):
        return np.linalg.solve(_plus_identity(gram), columns)
    # At these sizes LAPACK is slower than a few products. With I + gram = c (I − E), the solution
    # is (I + E)(I + E²)(I + E⁴)… columns / c.
    centre = 1 + bound / 2
    power = gram * (-1 / centre)
    power.ravel()[:: len(gram) + 1] += 1 - 1 / centre
    solution = np.divide(columns, centre, order="C")
    error = (1 - 1 / centre) ** 2
    solution += power.dot(solution)
    while error > _SERIES_TOLERANCE:
        power, error = power.dot(power), error * error
        solution += power.dot(solution)
    return solution


def decompose(seen: Array) -> tuple[Array, Array, Array]:
    """Return the thin SVD. Values that are only rounding error, and no information, become 0."""
    left, singular, right = np.linalg.svd(seen, full_matrices=False)
    singular[singular < 1e-14 * singular[..., :1]] = 0
    return left, singular, right


def _squared_norm(values: Array) -> float:
    flat = values.ravel(order="K")
    return flat.dot(flat)


def _plus_identity(square: Array) -> Array:
    square.ravel(order="K")[:: len(square) + 1] += 1
    return square

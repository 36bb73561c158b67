"""Slow textbook formulas, which share no code with daexp, for the tests to compare against."""

from decimal import Decimal, localcontext
from itertools import combinations, product

import numpy as np


def kalman(mean, covariance, operator, error_covariance, values):
    """Return the analysis mean and covariance, and the log-likelihood of the values."""
    innovation = values - operator @ mean
    total = operator @ covariance @ operator.T + error_covariance
    gain = covariance @ operator.T @ np.linalg.inv(total)
    distance = innovation @ np.linalg.solve(total, innovation)
    likelihood = -(distance + np.linalg.slogdet(2 * np.pi * total)[1]) / 2
    return mean + gain @ innovation, covariance - gain @ operator @ covariance, likelihood


def transform(seen, departure):
    """Return the ETKF's mean weights and symmetric transform (Hunt et al. 2007)."""
    values, vectors = np.linalg.eigh(np.eye(len(seen)) + seen @ seen.T)
    return vectors / values @ vectors.T @ seen @ departure, vectors / np.sqrt(values) @ vectors.T


def precise_transform(seen, departure):
    """`transform` in 60 digits, so that it holds for tiny errors; and the log evidence."""
    with localcontext(prec=60):
        exact = np.frompyfunc(Decimal, 1, 1)
        seen, departure = exact(seen), exact(departure)
        values, vectors = _jacobi(exact(np.eye(len(seen))) + seen @ seen.T)
        pull = seen @ departure
        weights = vectors / values @ (vectors.T @ pull)
        matrix = vectors / np.sqrt(values) @ vectors.T
        evidence = -(departure @ departure - pull @ weights + values.prod().ln()) / 2
    return weights.astype(float), matrix.astype(float), float(evidence)


def _jacobi(matrix):
    vectors = np.eye(len(matrix), dtype=int).astype(object)
    while abs(np.triu(matrix, 1)).max() > Decimal("1e-30"):
        for i, j in combinations(range(len(matrix)), 2):
            if matrix[i, j]:
                ratio = (matrix[j, j] - matrix[i, i]) / (2 * matrix[i, j])
                tangent = (1 / (abs(ratio) + (ratio**2 + 1).sqrt())).copy_sign(ratio)
                cosine = 1 / (tangent**2 + 1).sqrt()
                turn = cosine * np.array([[1, tangent], [-tangent, 1]])
                for columns in (matrix, matrix.T, vectors):
                    columns[:, [i, j]] = columns[:, [i, j]] @ turn
    return matrix.diagonal(), vectors


def gaspari_cohn(distance, radius):
    """Equation 4.10 of Gaspari and Cohn (1999), term by term, with c half the radius."""
    z = distance / (radius / 2)
    if z <= 1:
        return -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    if z < 2:
        return z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    return 0.0


def distances(point, sites, period):
    """Return the distance from a point to the nearest periodic image of each site."""
    shifts = np.array(list(product((-1, 0, 1), repeat=len(period)))) * period
    return np.linalg.norm(sites + shifts[:, None] - point, axis=-1).min(axis=0)


def local_update(root, seen, departure, positions, sites, period, radius, solve=transform):
    """Return the LETKF's increment and root, from one whole ETKF for each variable."""
    increment, updated = np.zeros(len(positions)), root.copy()
    for i, point in enumerate(positions):
        taper = np.array([gaspari_cohn(d, radius) for d in distances(point, sites, period)])
        near = taper > 0
        if near.any():
            scale = np.sqrt(taper[near])
            weights, matrix, *_ = solve(seen[:, near] * scale, departure[near] * scale)
            increment[i], updated[:, i] = weights @ root[:, i], matrix @ root[:, i]
    return increment, updated


def ensemble_root(members, size, rng):
    """Draw anomalies, scaled so that rootᵀ root is their covariance."""
    ensemble = rng.standard_normal((members, size))
    return (ensemble - ensemble.mean(axis=0)) / np.sqrt(members - 1)

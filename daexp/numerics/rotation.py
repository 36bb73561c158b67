"""Random rotations of an ensemble that keep its mean and covariance."""

import numpy as np

from daexp.numerics.arrays import Array, split_mean, triangular_root


def centred_frame(members: int, columns: int, rng: np.random.Generator) -> Array:
    """Draw uniformly `columns` orthonormal vectors whose `members` entries each sum to zero."""
    frame, triangle = np.linalg.qr(split_mean(rng.standard_normal((members, columns)))[1])
    return frame * np.sign(triangle.diagonal())


def rotate(ensemble: Array, rng: np.random.Generator) -> Array:
    """Mix the members by a uniformly random rotation that leaves their mean alone."""
    members, size = ensemble.shape
    mean, anomalies = split_mean(ensemble)
    if size < members - 1:
        # Only the span of the anomalies needs turning, which spares a members × members matrix.
        coordinates = triangular_root(anomalies)
        coordinates *= np.where(coordinates.diagonal() < 0, -1, 1)[:, None]
    else:
        # A reflection of the constant vector onto the last axis leaves the anomalies in the rest.
        coordinates = anomalies[:-1] + anomalies[-1] / (np.sqrt(members) - 1)
    return mean + centred_frame(members, len(coordinates), rng) @ coordinates

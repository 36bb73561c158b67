"""Random rotations of an ensemble that keep its mean and covariance."""

import math

import numpy as np

from daexp.numerics.arrays import Array, split_mean, triangular_root
from daexp.numerics.draws import DrawBuffer


def centred_frame(
    members: int, columns: int, rng: np.random.Generator, stack: tuple[int, ...] = ()
) -> Array:
    """Draw uniformly `columns` orthonormal vectors whose `members` entries each sum to zero."""
    normal = rng.standard_normal((*stack, members, columns))
    frame, triangle = np.linalg.qr(normal - normal.mean(axis=-2, keepdims=True))
    return frame * np.sign(triangle.diagonal(0, -2, -1))[..., None, :]


def exact_normals(members: int, size: int, rng: np.random.Generator) -> Array:
    """Draw members × size numbers, whose columns have exactly zero mean and unit variance.

    They are exactly uncorrelated too if the members outnumber them.
    """
    rank = min(members - 1, size)
    anomalies = centred_frame(members, rank, rng)
    if rank < size:
        # The leading eigenvectors would leave the other variables certain; a random subspace
        # favours none.
        subspace = np.linalg.qr(rng.standard_normal((size, rank)))[0].T
        anomalies = anomalies @ (subspace / np.linalg.norm(subspace, axis=0))
    return anomalies * math.sqrt(members - 1)


def frames_for(members: int, size: int, rng: np.random.Generator) -> DrawBuffer:
    """Return a buffer of the frames that `rotate_onto` takes, for an ensemble of this shape."""
    columns = min(size, members - 1)
    return DrawBuffer(
        lambda count: centred_frame(members, columns, rng, (count,)), members * columns
    )


def rotate(ensemble: Array, rng: np.random.Generator) -> Array:
    """Mix the members by a uniformly random rotation that leaves their mean alone."""
    members, size = ensemble.shape
    return rotate_onto(ensemble, centred_frame(members, min(size, members - 1), rng))


def rotate_onto(ensemble: Array, frame: Array) -> Array:
    """Rotate the members about their mean, so that their anomalies lie along a centred frame."""
    members, size = ensemble.shape
    mean, anomalies = split_mean(ensemble)
    if size < members - 1:
        # Only the span of the anomalies needs turning, which spares a members × members matrix.
        coordinates = triangular_root(anomalies)
        coordinates *= np.where(coordinates.diagonal() < 0, -1, 1)[:, None]
    else:
        # A reflection of the constant vector onto the last axis leaves the anomalies in the rest.
        coordinates = anomalies[:-1] + anomalies[-1] / (math.sqrt(members) - 1)
    return coordinates.T.dot(frame.T).T + mean

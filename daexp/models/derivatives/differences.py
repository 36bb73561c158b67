"""Derivatives of any model, by central differences."""

from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array

# Balances the rounding error of a central difference against its truncation error.
RELATIVE_STEP = np.finfo(float).eps ** (1 / 3)
_MOST_OF_SCALE = 1e-3  # Truncation then costs 1e-6 at most, if the function bends within a scale.
_LEAST_OF_SIZE = 1e-11  # Rounding then costs 1e-5 at most.


def differentiate(
    function: Callable[[Array], Array], state: Array, directions: Array, scale: Array | None = None
) -> Array:
    """Return the derivative along each direction, of a function that takes one state a row.

    No variable moves by more than a small share of its `scale`, so neither its unit nor its origin
    matters. The default `scale` is the most that the directions move it, which suits anomalies and
    roots of a covariance; for unit vectors give one.
    """
    rows = np.atleast_2d(directions)
    scale = np.abs(rows).max(axis=0) if scale is None else scale
    lengths = lengths_along(rows, state, scale, axis=1)[:, None]
    moves = lengths * rows
    ahead, behind = np.split(function(np.concatenate([state + moves, state - moves])), 2)
    slopes = (ahead - behind) / (2 * lengths)
    return slopes if directions.ndim == 2 else slopes[0]


def difference_steps(values: Array, scale: Array | float) -> Array:
    """Return how far to move each value by itself; `scale` is its uncertainty or typical change.

    Rounding grows with a value's size, but a function may bend within its scale, which for a map
    coordinate is far less. So a step follows the size only up to a small share of the scale. And
    the largest size / scale lengthens every step, since a small value may act on that large one.
    """
    size = np.maximum(np.abs(values), scale)
    size = np.where(size > 0, size, 1)
    # A value that is known exactly may not stay so, and borrows the widest scale of the others.
    scale = np.where(scale > 0, scale, np.minimum(size, np.max(scale, initial=0) or np.inf))
    ratio = size / np.maximum(scale, _LEAST_OF_SIZE * size)
    share = RELATIVE_STEP * np.maximum(ratio, ratio.max(initial=1) ** (1 / 3))
    return np.asarray(np.maximum(np.minimum(share, _MOST_OF_SCALE) * scale, _LEAST_OF_SIZE * size))


def lengths_along(directions: Array, state: Array, scale: Array, axis: int) -> Array:
    """Return how far to go along each direction, so that no variable on `axis` exceeds its step."""
    reach = (np.abs(directions) / difference_steps(state, scale)).max(axis=axis)
    return 1 / np.where(reach > 0, reach, 1)


class Jacobian:
    """One derivative, or one a row. `slopes[..., i, j]` is that of output j by input i."""

    def __init__(self, slopes: Array) -> None:
        self.slopes = slopes

    def tangent(self, directions: Array) -> Array:
        if self.slopes.ndim == 2:
            return directions @ self.slopes
        return (directions[:, None] @ self.slopes)[:, 0]

    def adjoint(self, gradients: Array) -> Array:
        return Jacobian(self.slopes.mT).tangent(gradients)

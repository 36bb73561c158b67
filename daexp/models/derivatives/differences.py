"""Derivatives of any model, by central differences."""

from collections.abc import Callable

import numpy as np

from daexp.models.base import Model
from daexp.numerics.arrays import Array

# Balances the rounding error of a central difference against its truncation error.
RELATIVE_STEP = np.finfo(float).eps ** (1 / 3)


def tangent_linear(
    model: Model,
    state: Array,
    directions: Array,
    start: float,
    end: float,
    scale: Array | None = None,
) -> Array:
    """Return what the forecast's derivative at `state` makes of each row of `directions`.

    The model runs once, without noise, on two states a direction. See `differentiate` for `scale`.
    """
    return differentiate(lambda states: model.advance(states, start, end), state, directions, scale)


def differentiate(
    function: Callable[[Array], Array], state: Array, directions: Array, scale: Array | None = None
) -> Array:
    """Return the derivative along each direction, of a function that takes one state a row.

    No variable moves by more than a small share of its size, so the units do not matter. That size
    is its value or its `scale`, whichever is larger. The default `scale` is the most that the
    directions move it, which suits anomalies and roots of a covariance; for unit vectors give one.
    """
    rows = np.atleast_2d(directions)
    scale = np.abs(rows).max(axis=0) if scale is None else scale
    lengths = lengths_along(rows, state, scale, axis=1)[:, None]
    moves = lengths * rows
    ahead, behind = np.split(function(np.concatenate([state + moves, state - moves])), 2)
    slopes = (ahead - behind) / (2 * lengths)
    return slopes if directions.ndim == 2 else slopes[0]


def difference_steps(values: Array, scale: Array | float) -> Array:
    """Return how far to move each value by itself, given its typical size."""
    size = np.maximum(np.abs(values), scale)
    return RELATIVE_STEP * np.where(size > 0, size, 1)


def lengths_along(directions: Array, state: Array, scale: Array, axis: int) -> Array:
    """Return how far to go along each direction, so that no variable on `axis` exceeds its step."""
    reach = (np.abs(directions) / difference_steps(state, scale)).max(axis=axis)
    return 1 / np.where(reach > 0, reach, 1)


def through_slopes(rows: Array, slopes: Array) -> Array:
    """Apply one derivative, or one a row. `slopes[..., i, j]` is that of output j by input i."""
    return rows @ slopes if slopes.ndim == 2 else (rows[:, None] @ slopes)[:, 0]

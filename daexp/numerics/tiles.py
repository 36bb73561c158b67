"""Nearby variables in tiles, each of which shares one list of observations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.tapers import REACH, Taper

_TILE_POINTS = 40
# A batch's calls must be long enough that threads seldom wait for Python's lock.
_BATCH_TILES = 14
_ON_A_LINE = 20, 112  # Short tiles there share more of their sites, and are little work each.


@dataclass(frozen=True)
class Tiles:
    """A batch of equal tiles."""

    points: Array
    """Variable indices, tiles × points."""
    sites: Array
    """Observation indices, tiles × sites."""
    weights: Array
    """The taper, tiles × points × sites."""


def make_tiles(positions: Array, sites: Array, taper: Taper) -> list[Tiles]:
    """Group variables at `positions` and weigh the observations at `sites` for each.

    Variables whose position is NaN are in no tile.
    """
    located = np.flatnonzero(~np.isnan(positions).any(axis=1))
    space, within = taper.space, taper.space.index(sites)
    shared_weights: dict[tuple[object, ...], Array] = {}
    batches = []
    for batch in _batches(positions[located]):
        points = located[batch]
        where = positions[points]
        centres = (where.min(axis=1, keepdims=True) + where.max(axis=1, keepdims=True)) / 2
        extent = space.distance(where, centres).max(axis=1)
        near, real = within(centres[:, 0], extent + REACH * taper.radius)
        if not real.any():
            continue
        # A regular network repeats itself, so most batches can share one table.
        offsets = space.offsets(where, centres), space.offsets(sites[near], centres)
        pattern = (near.shape, *(part.tobytes() for part in (*offsets, real)))
        if pattern not in shared_weights:
            weights = taper(where[:, :, None], sites[near][:, None]) * real[:, None]
            if (weights == weights[0]).all():  # One tile's then stay in the processor's cache.
                weights = np.broadcast_to(weights[0].copy(), weights.shape)
            shared_weights[pattern] = weights
        batches.append(Tiles(points, near, shared_weights[pattern]))
    return batches


def _batches(positions: Array) -> Iterator[Array]:
    order = _compact_order(positions)
    is_long_line = positions.shape[1] == 1 and len(order) > _TILE_POINTS
    points, per_batch = _ON_A_LINE if is_long_line else (_TILE_POINTS, _BATCH_TILES)
    whole = len(order) // points * points
    tiles = order[:whole].reshape(-1, points)
    for first in range(0, len(tiles), per_batch):
        yield tiles[first : first + per_batch]
    if whole < len(order):
        yield order[None, whole:]


def _compact_order(positions: Array) -> Array:
    """Order points so that consecutive ones are close: in strips about one tile wide."""
    count, dimensions = positions.shape
    strips = max(1, round((count / _TILE_POINTS) ** (1 / dimensions)))
    leading = positions[:, :-1] - positions[:, :-1].min(axis=0)
    width = np.maximum(leading.max(axis=0), np.finfo(float).tiny)
    strip = np.minimum(leading / width * strips, strips - 1).astype(int)
    return np.lexsort((positions[:, -1], *strip.T))

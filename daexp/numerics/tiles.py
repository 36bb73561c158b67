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
    for batch in _batches(taper.in_radii(positions[located])):
        points = located[batch]
        where = positions[points]
        centres = space.centre(where)[:, None]
        extent = space.distance(where, centres).max(axis=1)
        near, real = within(centres[:, 0], extent + REACH * taper.radius)
        if taper.vertical_radius:
            levels, reach = sites[near, 0], REACH * taper.vertical_radius
            real &= levels >= where[:, :, :1].min(axis=1) - reach
            real &= levels <= where[:, :, :1].max(axis=1) + reach
            kept = np.argsort(~real, axis=1, kind="stable")[:, : real.sum(axis=1).max()]
            near, real = np.take_along_axis(near, kept, 1), np.take_along_axis(real, kept, 1)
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
    """Order points so that each tile is compact, by halving them across their longest side."""
    if positions.shape[1] == 1:
        return np.argsort(positions[:, 0], kind="stable")
    lines, order = positions.T.copy(), np.arange(len(positions))
    spans = [(0, len(order))]
    while spans:
        first, last = spans.pop()
        if last - first > _TILE_POINTS:
            part = lines[:, order[first:last]]
            longest = part[np.ptp(part, axis=1).argmax()]
            order[first:last] = order[first:last][np.argsort(longest, kind="stable")]
            middle = first + -(-(last - first) // _TILE_POINTS) // 2 * _TILE_POINTS
            spans += [(first, middle), (middle, last)]
    return order

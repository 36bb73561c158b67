"""A Kalman update for each variable, from the tapered observations near it.

Nearby variables form a tile that shares one list of observations. The local matrices are then
never formed: applying all of a tile's at once is two dense products and a weighting.

A variable with no position is global. It joins every local update that has an observation, and
gets their average (Aksoy et al. 2006); taking all observations in full would collapse its spread.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array, by_columns, column_squares
from daexp.numerics.chebyshev import Series, series_for
from daexp.numerics.geometry import Neighbours, distance
from daexp.numerics.kalman_update import exact_square_root_update, kalman_increments
from daexp.numerics.parallel import for_each
from daexp.numerics.tapers import REACH

_TILE_POINTS = 40
# A batch's calls must be long enough that threads seldom wait for Python's lock.
_BATCH_TILES = 14
_ON_A_LINE = 20, 112  # Short tiles there share more of their sites, and are little work each.
_SERIES_TOLERANCE = 1e-8
_MOST_TERMS = 250


@dataclass(frozen=True)
class Tiles:
    """A batch of equal tiles."""

    points: Array
    """Variable indices, tiles × points."""
    sites: Array
    """Observation indices, tiles × sites."""
    weights: Array
    """The taper, tiles × points × sites."""


def make_tiles(
    positions: Array, sites: Array, period: Array, radius: float, taper: Callable[[Array], Array]
) -> list[Tiles]:
    """Group variables at `positions` and weigh the observations at `sites` for each.

    Variables whose position is NaN are in no tile.
    """
    located = np.flatnonzero(~np.isnan(positions).any(axis=1))
    neighbours = Neighbours(sites, period)
    shared_weights: dict[tuple[object, ...], Array] = {}
    batches = []
    for batch in _batches(positions[located]):
        points = located[batch]
        where = positions[points]
        centres = (where.min(axis=1) + where.max(axis=1)) / 2
        extent = np.linalg.norm(where - centres[:, None], axis=-1).max(axis=1)
        near, real = neighbours.within(centres, extent + REACH * radius)
        if not real.any():
            continue
        # A regular network repeats itself, so most batches can share one table.
        offsets = where - centres[:, None], sites[near] - centres[:, None]
        pattern = (near.shape, *(part.tobytes() for part in (*offsets, real)))
        if pattern not in shared_weights:
            gaps = distance(where[:, :, None], sites[near][:, None], period)
            weights = taper(gaps / radius) * real[:, None]
            if (weights == weights[0]).all():  # One tile's then stay in the processor's cache.
                weights = np.broadcast_to(weights[0].copy(), weights.shape)
            shared_weights[pattern] = weights
        batches.append(Tiles(points, near, shared_weights[pattern]))
    return batches


def regulate(batches: list[Tiles], seen: Array) -> list[Tiles]:
    """Narrow the weights of precise observations (Nerger et al. 2012).

    A lone observation's gain is then the taper times the full gain, as if covariances were tapered.
    """
    strength = column_squares(seen)
    return [
        Tiles(t.points, t.sites, t.weights / (1 + (1 - t.weights) * strength[t.sites][:, None]))
        for t in batches
    ]


def local_square_root_update(
    root: Array, seen: Array, departure: Array, batches: list[Tiles], unplaced: Iterable[int] = ()
) -> tuple[Array, Array]:
    """`kalman_update.square_root_update`, with each observation's precision tapered."""
    increment = np.zeros(root.shape[1])
    by_variable = by_columns(np.multiply, root, 1.0, np.empty(root.shape, order="F")).T
    by_site = np.ascontiguousarray(seen.T)
    strength = column_squares(seen)

    def update(roots: Array, tiles: Tiles) -> tuple[Array, Array]:
        local = roots, by_site.take(tiles.sites, 0), departure.take(tiles.sites), tiles.weights
        series = _series(tiles, strength)
        return _by_series(*local, series) if series else _by_singular_values(*local)

    def stacked(roots: Array, tiles: Tiles) -> Array:
        shift, updated = update(roots, tiles)
        return np.concatenate((shift[..., None], updated - roots.reshape(updated.shape)), axis=-1)

    def update_batch(tiles: Tiles) -> None:
        points = tiles.points
        increment[points], by_variable[points] = update(by_variable.take(points, 0), tiles)

    for_each(update_batch, batches)
    for variable in unplaced if batches else ():
        change = _average(stacked, root[:, variable], batches)
        increment[variable] = change[0]
        by_variable[variable] += change[1:]
    return increment, by_variable.T


def local_increments(
    root: Array, seen: Array, departures: Array, batches: list[Tiles], unplaced: Iterable[int] = ()
) -> Array:
    """`kalman_update.kalman_increments`, with each observation's precision tapered."""
    increments = np.zeros((root.shape[1], len(departures)))
    by_site = np.ascontiguousarray(seen.T)
    strength = column_squares(seen)

    def update(roots: Array, tiles: Tiles) -> Array:
        near, pulls = by_site[tiles.sites], departures.T[tiles.sites]
        if series := _series(tiles, strength):
            _, whole = _inverses(roots, near, tiles.weights, series)
            return np.asarray((whole @ np.swapaxes(near, -1, -2) * tiles.weights) @ pulls)
        found = np.empty((*tiles.points.shape, len(departures)))
        for tile, point in np.ndindex(tiles.points.shape):
            scale = np.sqrt(tiles.weights[tile, point])
            found[tile, point] = kalman_increments(
                roots[tile, point, :, None], near[tile].T * scale, pulls[tile].T * scale
            )[:, 0]
        return found

    def update_batch(tiles: Tiles) -> None:
        increments[tiles.points] = update(root.T[tiles.points], tiles)

    for_each(update_batch, batches)
    for variable in unplaced if batches else ():
        increments[variable] = _average(update, root[:, variable], batches)
    return increments.T


def _average(change: Callable[[Array, Tiles], Array], root: Array, batches: list[Tiles]) -> Array:
    """Average the `change` of one variable's `root` over the points that observations reach."""
    totals, count = [], 0
    for tiles in batches:
        changes = change(np.broadcast_to(root, (*tiles.points.shape, len(root))), tiles)
        reached = tiles.weights.any(axis=-1).ravel()
        totals.append(reached @ changes.reshape(len(reached), -1))
        count += int(reached.sum())
    return np.asarray(np.sum(totals, axis=0) / max(count, 1))


def _series(tiles: Tiles, strength: Array) -> Series | None:
    traces = (tiles.weights @ strength.take(tiles.sites)[:, :, None]).ravel()
    largest_trace = traces.item(traces.argmax())  # Quicker than `max` on a few.
    return series_for(largest_trace, _SERIES_TOLERANCE, _MOST_TERMS)


def _by_series(
    roots: Array, seen: Array, departure: Array, weights: Array, series: Series
) -> tuple[Array, Array]:
    if len(roots) == 1:  # Two-dimensional products have less overhead.
        roots, seen, departure, weights = roots[0], seen[0], departure[0], weights[0]
    half, whole = _inverses(roots, seen, weights, series)
    pull = weights @ (seen * departure[..., None])
    return np.vecdot(whole, pull), half


def _inverses(roots: Array, seen: Array, weights: Array, series: Series) -> Array:
    """Apply the inverse root, and the inverse, of each point's local matrix to its root."""
    product: Callable[..., Array] = np.ndarray.dot if roots.ndim == 2 else np.matmul
    across = np.multiply(
        seen.swapaxes(-1, -2), (1 if series.is_short else 4) / series.bound, order="C"
    )
    work, multiply = np.empty(weights.shape), np.multiply

    def scaled(vectors: Array, out: Array) -> None:
        product(vectors, across, work)
        multiply(work, weights, work)
        product(work, seen, out)

    def doubled(vectors: Array, out: Array) -> None:
        scaled(vectors, out)
        out -= vectors
        out -= vectors

    return (
        series.apply_by_powers(scaled, roots) if series.is_short else series.apply(doubled, roots)
    )


def _by_singular_values(
    roots: Array, seen: Array, departure: Array, weights: Array
) -> tuple[Array, Array]:
    increments, updated = np.empty(roots.shape[:2]), np.empty(roots.shape)
    for tile, scale in enumerate(np.sqrt(weights)):
        increment, root = exact_square_root_update(
            roots[tile, :, :, None], seen[tile].T * scale[:, None], departure[tile] * scale
        )
        increments[tile], updated[tile] = increment[:, 0], root[:, :, 0]
    return increments, updated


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

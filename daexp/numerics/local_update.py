"""A Kalman update for each variable, from the tapered observations near it.

Nearby variables form a tile that shares one list of observations. The local matrices are then
never formed: applying all of a tile's at once is two dense products and a weighting.

A variable with no position is global. It joins every local update that has an observation, and
gets their average (Aksoy et al. 2006); taking all observations in full would collapse its spread.
"""

from collections.abc import Callable, Iterable

import numpy as np

from daexp.numerics.arrays import Array, by_columns, column_squares
from daexp.numerics.chebyshev import Series, series_for
from daexp.numerics.kalman_update import exact_square_root_update, kalman_increments
from daexp.numerics.parallel import for_each
from daexp.numerics.tiles import Tiles

_SERIES_TOLERANCE = 1e-8
_MOST_TERMS = 250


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

"""A Kalman update for each variable, from the observations near it.

For a variable with anomalies a, the diagonal matrix W holds the taper on each observation's
precision, and C = (I + Y W Yᵀ)⁻¹. Nearby variables form a tile that shares one list of
observations. C is then never formed: a series applies all of a tile's at once, by dense products.

A variable with no position is global. It joins every local update that has an observation, and
gets their average (Aksoy et al. 2006); taking all observations in full would collapse its spread.
"""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array, by_columns
from daexp.numerics.chebyshev import Series, series_for
from daexp.numerics.gram import LIMIT
from daexp.numerics.kalman_update import Transform, kalman_increments, spectrum
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.parallel import for_each
from daexp.numerics.tiles import Tiles
from daexp.numerics.update import Members, Observed, Update, Where

_SERIES_TOLERANCE = 1e-8
_MOST_TERMS = 250


class LocalUpdate(Update):
    """`regulated` narrows the taper ρ of an observation to ρ / (1 + (1 − ρ) yᵀ y).

    A lone observation's gain is then ρ times the full gain (Nerger et al. 2012).
    """

    is_local = True

    def __init__(
        self, observed: Observed, innovation: Array, near: Neighbourhood, *, regulated: bool = False
    ) -> None:
        self._by_site = np.ascontiguousarray(observed.T)
        self._innovation, self._near, self._regulated = innovation, near, regulated

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        part = self._near.part(where)
        members = by_columns(np.multiply, anomalies, 1.0, np.empty(anomalies.shape, order="F"))

        def move(tiles: Tiles) -> None:
            members.T[tiles.points] = self._moved(members.T.take(tiles.points, 0), tiles)

        for tiles in part.tiles_in_turn():
            for_each(move, tiles)
        for column in part.unplaced:
            members[:, column] += self._average_change(anomalies[:, column])
        return by_columns(np.add, members, mean, members)

    @abstractmethod
    def _local(self, rows: Array, observed: Array, innovation: Array, weights: Array) -> Array:
        """Return the analysis less the forecast mean, for anomalies of tiles × points × N.

        `observed` is tiles × sites × N, and `weights` is tiles × points × sites.
        """

    def _moved(self, rows: Array, tiles: Tiles) -> Array:
        observed, weights = self._by_site.take(tiles.sites, 0), tiles.weights
        if self._regulated:
            weights = weights / (1 + (1 - weights) * np.vecdot(observed, observed)[:, None])
        return self._local(rows, observed, self._innovation.T.take(tiles.sites, 0), weights)

    def _average_change(self, anomalies: Array) -> Array:
        total, count = np.zeros(len(anomalies)), 0
        for tiles in self._near.tiles:
            rows = np.broadcast_to(anomalies, (*tiles.points.shape, len(anomalies)))
            changes = (self._moved(rows, tiles) - rows)[tiles.weights.any(axis=-1)]
            total, count = total + changes.sum(axis=0), count + len(changes)
        return total / max(count, 1)


class LocalTransform(LocalUpdate):
    """a becomes C^(1/2) a, and its mean moves by aᵀ C Y W d / √(N − 1)."""

    def _local(self, rows: Array, observed: Array, innovation: Array, weights: Array) -> Array:
        innovation = innovation / math.sqrt(rows.shape[-1] - 1)
        if (found := _roots(rows, observed, weights)) is not None:
            half, whole = found
            half += np.vecdot(whole, weights @ (observed * innovation[..., None]))[..., None]
            return np.asarray(half)
        moved = np.empty(rows.shape)
        for tile, scale in enumerate(np.sqrt(weights)):
            local = spectrum(observed[tile].T * scale[:, None], innovation[tile] * scale)
            increment, root = Transform.of_spectrum(*local).of_root(rows[tile, :, :, None])
            moved[tile] = root[:, :, 0] + increment
        return moved


class LocalGain(LocalUpdate):
    """a becomes a + D W Yᵀ C a, where `innovation` is the D of `Gain`."""

    def _local(self, rows: Array, observed: Array, innovation: Array, weights: Array) -> Array:
        if (found := _roots(rows, observed, weights)) is not None:
            return np.asarray(rows + (found[1] @ observed.mT * weights) @ innovation)
        moved = rows.copy()
        for tile, point in np.ndindex(rows.shape[:2]):
            scale = np.sqrt(weights[tile, point])
            moved[tile, point] += kalman_increments(
                rows[tile, point, :, None], observed[tile].T * scale, innovation[tile].T * scale
            )[:, 0]
        return moved


def _roots(rows: Array, observed: Array, weights: Array) -> Array | None:
    """Return C^(1/2) a and C a, stacked, by the cheaper way; None if rounding would show."""
    traces = (weights @ np.vecdot(observed, observed)[..., None])[..., 0]
    bound, (sites, members) = traces.item(traces.argmax()), observed.shape[1:]
    series = series_for(bound, _SERIES_TOLERANCE, _MOST_TERMS)
    if series and (series.is_short or _series_is_cheaper(bound, sites, members)):
        return _by_series(series, rows, observed, weights)
    if bound <= LIMIT and members <= 2 * sites:
        return _by_eigenvectors(rows, observed, weights, traces)
    return _by_series(series, rows, observed, weights) if series else None


def _series_is_cheaper(bound: float, sites: int, members: int) -> bool:
    """The costs of one point, in multiplications as quick as those of a dense product."""
    terms = 9 * math.sqrt(bound)
    return terms * members * (2 * sites + 100) < members**2 * (sites + 2500)


def _by_eigenvectors(rows: Array, observed: Array, weights: Array, traces: Array) -> Array:
    """Variables at one place have the same weights, and share a decomposition."""
    members, found = rows.shape[-1], np.empty((2, *rows.shape))
    first, second = np.tril_indices(members)
    for tile, (own, trace) in enumerate(zip(weights, traces, strict=True)):
        order = trace.argsort(kind="stable")
        is_new = np.append(True, (own[order[1:]] != own[order[:-1]]).any(axis=1))
        grams = np.empty((np.count_nonzero(is_new), members, members))
        products = observed[tile][:, first] * observed[tile][:, second]
        grams[:, first, second] = grams[:, second, first] = own[order[is_new]] @ products
        sizes, vectors = (each[is_new.cumsum() - 1] for each in np.linalg.eigh(grams))
        along, shrunk = rows[tile, order, None] @ vectors, 1 / (1 + sizes[:, None])
        both = np.concatenate([along * np.sqrt(shrunk), along * shrunk], axis=1) @ vectors.mT
        found[:, tile, order] = both.swapaxes(0, 1)
    return found


def _by_series(series: Series, rows: Array, observed: Array, weights: Array) -> Array:
    shape = rows.shape
    product: Callable[..., Array] = np.matmul
    if len(rows) == 1:  # Two-dimensional products have less overhead.
        rows, observed, weights, product = rows[0], observed[0], weights[0], np.ndarray.dot
    across = np.multiply(observed.mT, (1 if series.is_short else 4) / series.bound, order="C")
    work = np.empty(weights.shape)

    def scaled(vectors: Array, out: Array) -> None:
        product(np.multiply(product(vectors, across, work), weights, work), observed, out)

    def doubled(vectors: Array, out: Array) -> None:
        scaled(vectors, out)
        out -= vectors
        out -= vectors

    found = series.apply_by_powers(scaled, rows) if series.is_short else series.apply(doubled, rows)
    return found.reshape(2, *shape)

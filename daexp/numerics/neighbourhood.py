"""The taper between a state's variables and one network's sites, in each form that methods need."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Box
from daexp.numerics.tapers import Taper
from daexp.numerics.tiles import Tiles, make_tiles

_MOST_KEPT = 200_000  # Points.


@dataclass
class Neighbourhood:
    positions: Array
    """Variables × coordinates; NaN for a global variable."""
    sites: Array
    taper: Taper

    def part(self, where: Array | None) -> "Neighbourhood":
        """Return that of some variables, which it numbers from 0; None is for all."""
        return self if where is None else replace(self, positions=self.positions[where])

    def __getstate__(self) -> dict[str, object]:
        """The tiles can outweigh an ensemble, so a pickle goes without them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def tiles(self) -> list[Tiles]:
        is_placed = len(self.unplaced) < len(self.positions)
        return make_tiles(self.positions, self.sites, self.taper) if is_placed else []

    def tiles_in_turn(self) -> Iterator[list[Tiles]]:
        """Outside a box few tiles share their weights, so a large state's are made in parts."""
        if isinstance(self.taper.space, Box) or len(self.positions) <= _MOST_KEPT:
            yield self.tiles
            return
        # Parts are bands across the last axis, which hold every level and field of a place.
        order = np.argsort(self.positions[:, -1], kind="stable")[
            : len(self.positions) - len(self.unplaced)
        ]
        for part in np.array_split(order, -(-len(order) // _MOST_KEPT)):
            found = make_tiles(self.positions[part], self.sites, self.taper)
            yield [replace(tiles, points=part[tiles.points]) for tiles in found]

    @cached_property
    def site_tiles(self) -> list[Tiles]:
        """The taper among the sites themselves."""
        return make_tiles(self.sites, self.sites, self.taper)

    @cached_property
    def unplaced(self) -> Array:
        """The indices of the global variables."""
        return np.flatnonzero(np.isnan(self.positions).any(axis=1))

    def global_tiles(self, unplaced: Array) -> list[Tiles]:
        """Return the tile of these global variables, if there are any."""
        if not len(unplaced):
            return []
        sites = np.arange(len(self.sites))
        return [Tiles(unplaced[None], sites[None], self._global_weights[None, None])]

    @cached_property
    def _global_weights(self) -> Array:
        """Each site's taper, averaged over the variables that any site reaches.

        With these, a global variable gets the average of the updates it would get at each place.
        """
        points, sites, weights = entries(self.tiles)
        reached = int(np.count_nonzero(np.bincount(points)))
        return np.bincount(sites, weights, len(self.sites)) / max(reached, 1)

    @cached_property
    def later_sites(self) -> list[tuple[Array, Array]]:
        """For each site, the later ones that it reaches, and their weights."""
        others, sites, weights = entries(self.site_tiles)
        later = np.flatnonzero(others > sites)
        later = later[np.argsort(sites[later], kind="stable")]
        ends = np.cumsum(np.bincount(sites[later], minlength=len(self.sites)))[:-1]
        return [(others[each], weights[each]) for each in np.split(later, ends)]


def entries(batches: list[Tiles]) -> tuple[Array, Array, Array]:
    """Return the point, site and value of every weight that is not zero."""
    parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
    for tiles in batches:
        tile, point, site = found = np.nonzero(tiles.weights)
        parts.append((tiles.points[tile, point], tiles.sites[tile, site], tiles.weights[found]))
    points, sites, weights = map(np.concatenate, zip(*parts, strict=True))
    return points, sites, weights

"""The taper between a state's variables and one network's sites, in each form that methods need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.tapers import Taper
from daexp.numerics.tiles import Tiles, make_tiles


@dataclass
class Neighbourhood:
    positions: Array
    """Variables × coordinates; NaN for a global variable."""
    sites: Array
    taper: Taper

    @cached_property
    def tiles(self) -> list[Tiles]:
        return make_tiles(self.positions, self.sites, self.taper)

    @cached_property
    def site_tiles(self) -> list[Tiles]:
        """The taper among the sites themselves."""
        return make_tiles(self.sites, self.sites, self.taper)

    @cached_property
    def unplaced(self) -> Array:
        """The indices of the global variables."""
        return np.flatnonzero(np.isnan(self.positions).any(axis=1))

    @cached_property
    def global_weights(self) -> Array:
        """Each site's taper, averaged over the variables that any site reaches.

        With these, a global variable gets the average of the updates it would get at each place.
        """
        points, sites, weights = entries(self.tiles)
        reached = int(np.count_nonzero(np.bincount(points)))
        return np.bincount(sites, weights, len(self.sites)) / max(reached, 1)

    @cached_property
    def reach(self) -> list[tuple[Array, Array]]:
        """For each site, what it reaches and how strongly: variables, then the later sites.

        Sites are numbered on from the last variable.
        """
        count = len(self.sites)
        others, sites, weights = entries(self.site_tiles)
        later = others > sites
        parts = [entries(self.tiles)]
        parts += [(np.full(count, i), np.arange(count), self.global_weights) for i in self.unplaced]
        parts += [(others[later] + len(self.positions), sites[later], weights[later])]
        rows, sites, weights = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(sites, kind="stable")
        ends = np.cumsum(np.bincount(sites, minlength=count))[:-1]
        return list(zip(np.split(rows[order], ends), np.split(weights[order], ends), strict=True))


def entries(batches: list[Tiles]) -> tuple[Array, Array, Array]:
    """Return the point, site and value of every weight that is not zero."""
    parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
    for tiles in batches:
        tile, point, site = found = np.nonzero(tiles.weights)
        parts.append((tiles.points[tile, point], tiles.sites[tile, site], tiles.weights[found]))
    points, sites, weights = map(np.concatenate, zip(*parts, strict=True))
    return points, sites, weights

"""Weights that fall from 1 at distance 0 to 0 at distance 1, in units of the radius."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Space

REACH = 1 + 1e-9
"""No taper reaches farther. A distance of one radius counts, whichever way it was rounded."""
_ROWS_A_BLOCK = 16
_POINTS_A_SEARCH = 2048


@dataclass(frozen=True)
class Taper:
    """The weight between two positions. Every localized method gets its weights from here."""

    space: Space
    radius: float
    profile: Callable[[Array], Array]
    vertical_radius: float | None = None
    """In a `Layered` space, that of a second taper by which the first is multiplied."""

    def __call__(self, first: Array, second: Array) -> Array:
        weights = self.profile(self.space.distance(first, second) / self.radius)
        if self.vertical_radius:
            weights *= self.profile(np.abs(first[..., 0] - second[..., 0]) / self.vertical_radius)
        return weights

    def reaches(self, first: Array, second: Array) -> Array:
        is_near = self.space.distance(first, second) <= REACH * self.radius
        if self.vertical_radius:
            is_near &= np.abs(first[..., 0] - second[..., 0]) <= REACH * self.vertical_radius
        return is_near

    def is_reached(self, points: Array, sites: Array) -> Array:
        """Return whether any site reaches each point, if only with the weight 0 at the radius."""
        found, within = np.zeros(len(points), dtype=bool), self.space.index(sites)
        placed = np.flatnonzero(~np.isnan(points).any(axis=1))
        for first in range(0, len(placed), _POINTS_A_SEARCH):
            where = points[block := placed[first : first + _POINTS_A_SEARCH]]
            near, real = within(where, np.full(len(where), REACH * self.radius))
            found[block] = (real & self.reaches(where[:, None], sites[near])).any(axis=1)
        return found

    def in_radii(self, positions: Array) -> Array:
        """Return straight coordinates, in which the taper reaches 1 in every direction."""
        across = self.space.embedded(positions) / self.radius
        if not self.vertical_radius:
            return across
        return np.concatenate([positions[..., :1] / self.vertical_radius, across], axis=-1)

    def around(self, centres: Array, sites: Array) -> tuple[Array, Array]:
        """Return the sites near each centre, and their weights; both centres × terms."""
        near, real = self.space.index(sites)(centres, np.full(len(centres), REACH * self.radius))
        return near, self(centres[:, None], sites[near]) * real

    def table(self, rows: Array, columns: Array) -> Array:
        """Return the weight of every pair; 0 for a position of NaN."""
        weights = np.zeros((len(rows), len(columns)))
        for first in range(0, len(rows), _ROWS_A_BLOCK):
            i, j = np.nonzero(self.reaches(rows[first : first + _ROWS_A_BLOCK, None], columns))
            weights[first + i, j] = self(rows[first + i], columns[j])
        return weights


def gaspari_cohn(distance: Array) -> Array:
    """The compact fifth-order function of Gaspari and Cohn (1999), equation 4.10."""
    z = np.minimum(2 * distance, 2)
    inner = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    # The outer branch, factored so that it is exactly zero at the radius and never negative.
    outer = ((2 - z) ** 2) ** 2 * (z**2 + 2 * z - 0.5) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, inner, outer)


def spherical(distance: Array) -> Array:
    """The overlap of two balls: a correlation in up to three dimensions, with a sharp peak."""
    z = np.minimum(distance, 1)
    return np.asarray((1 - z) ** 2 * (1 + z / 2))


def gaussian(distance: Array) -> Array:
    """The bell that has the curvature of `gaspari_cohn` at 0, cut off where it is 0.0013."""
    return np.where(distance < 1, np.exp(-20 / 3 * distance**2), 0.0)


def boxcar(distance: Array) -> Array:
    """Full weight up to the radius, and at it."""
    return np.where(distance <= REACH, 1.0, 0.0)


TAPERS = {taper.__name__: taper for taper in (gaspari_cohn, spherical, gaussian, boxcar)}
CORRELATIONS = ("gaspari_cohn", "spherical")
"""The tapers that are positive definite, so that a tapered covariance is still one."""

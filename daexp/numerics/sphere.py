"""The Earth's surface. A position is [latitude, longitude] in degrees, and distances are in km."""

from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Search, Space, tree_search

RADIUS = 6371.0
TURN = 360.0


@dataclass(frozen=True)
class Sphere(Space):
    def embedded(self, positions: Array) -> Array:
        latitude, longitude = np.radians(positions[..., 0]), np.radians(positions[..., 1])
        ring = np.cos(latitude)
        axes = ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)
        return RADIUS * np.stack(axes, axis=-1)

    def distance(self, first: Array, second: Array) -> Array:
        """Along a great circle. Found from the chord, it keeps its digits for near places."""
        here, there = self.embedded(first), self.embedded(second)
        chord = np.sqrt(sum((here[..., axis] - there[..., axis]) ** 2 for axis in range(3)))
        return np.asarray(2 * RADIUS * np.arcsin(np.minimum(chord / (2 * RADIUS), 1)))

    def index(self, sites: Array) -> Search:
        search = tree_search(self.embedded(sites))

        def within(centres: Array, reach: Array) -> tuple[Array, Array]:
            chord = 2 * RADIUS * np.sin(np.minimum(reach / (2 * RADIUS), np.pi / 2))
            return search(self.embedded(centres), chord * (1 + 1e-12))

        return within

    def offsets(self, points: Array, centres: Array) -> Array:
        return np.asarray(points - centres * [0, 1])

    def flattened(self, points: Array, centres: Array) -> Array:
        """The gnomonic projection, in which great circles are straight; NaN for the far side."""
        vectors, up = self.embedded(points), self.embedded(centres) / RADIUS
        east = self.embedded(centres * [0, 1] + [0, 90]) / RADIUS
        height = np.vecdot(vectors, up) / RADIUS
        across = np.vecdot(vectors, np.cross(up, east)), np.vecdot(vectors, east)
        return np.asarray(np.stack(across, -1) / np.where(height > 1e-3, height, np.nan)[..., None])

    def centre(self, points: Array) -> Array:
        x, y, z = np.moveaxis(self.embedded(points).mean(axis=-2), -1, 0)
        return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1))

    def wrap(self, positions: Array, start: Array | float = 0.0) -> Array:
        return np.where([False, True], (positions - start) % TURN % TURN + start, positions)

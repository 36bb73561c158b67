"""Where a field's values lie. Coordinates are in the order of its shape: [y, x] on a map."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Box, Space
from daexp.numerics.tapers import REACH, Taper, boxcar


class Grid(ABC):
    """Its points are numbered as `pack` orders them."""

    space: Space
    shape: tuple[int, ...]
    size: int
    """The number of points, which is less than `shape` holds if some are masked."""
    extent: tuple[Array, Array]
    """The first coordinates, and the length along each axis."""

    def pack(self, fields: Array) -> Array:
        """From … × `shape` to … × points."""
        return fields.reshape(*fields.shape[: -len(self.shape)], self.size)

    def unpack(self, values: Array) -> Array:
        """From … × points to … × `shape`."""
        return values.reshape(*values.shape[:-1], *self.shape)

    @abstractmethod
    def positions(self) -> Array:
        """Return points × coordinates."""

    @abstractmethod
    def coordinates(self, axis: int) -> Array:
        """Return the coordinates along one axis of `shape`."""

    @abstractmethod
    def separation(self, count: int) -> float:
        """Return the distance between `count` points of the grid that are spread evenly."""

    def contains(self, sites: Array) -> Array:
        """Say for each site whether it lies within the grid, on land or not."""
        return self.covers(sites)

    @abstractmethod
    def covers(self, sites: Array) -> Array:
        """Say for each site whether a field has a value there."""

    @abstractmethod
    def nearest(self, sites: Array) -> Array:
        """Return the point nearest to each site."""

    @abstractmethod
    def interpolation(self, sites: Array) -> tuple[Array, Array]:
        """Return the points and the weights that give a field at covered sites; sites × terms."""

    def average(self, sites: Array, radius: float) -> tuple[Array, Array]:
        """As `interpolation`, for the mean within `radius`; no weight where no point is."""
        points, weights = Taper(self.space, radius, boxcar).around(sites, self.positions())
        return points, weights / weights.sum(axis=1, keepdims=True).clip(min=1)


class RegularGrid(Grid):
    """Points `spacing` apart, from `origin` or else zero, in a `Box` with this `period`."""

    space: Box

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float,
        origin: Sequence[float] | None = None,
        period: Sequence[float] = (),
    ) -> None:
        self.shape, self.size = tuple(shape), math.prod(shape)
        self.spacing, self.origin = spacing, origin
        self.space = Box(tuple(map(float, period or [0] * len(shape))))
        self.wraps = np.array(self.space.period) > 0
        self.first = np.array(origin or [0] * len(shape), dtype=float)
        between_ends = [(points - 1.0) * spacing for points in shape]
        self.extent = self.first, np.where(self.wraps, self.space.period, between_ends)

    def positions(self) -> Array:
        return np.asarray(self.pack(np.indices(self.shape)).T * float(self.spacing) + self.first)

    def coordinates(self, axis: int) -> Array:
        return np.asarray(self.first[axis] + np.arange(self.shape[axis]) * self.spacing)

    def separation(self, count: int) -> float:
        return float(self.spacing * max(self.size / count, 1) ** (1 / len(self.shape)))

    def covers(self, sites: Array) -> Array:
        """The half cell beyond an open end counts, and takes that end's value."""
        shape, steps = np.array(self.shape), (sites - self.first) / self.spacing
        return ~(~self.wraps & (np.abs(steps - (shape - 1) / 2) > REACH * shape / 2)).any(axis=1)

    def nearest(self, sites: Array) -> Array:
        """Halfway between two points, as on a staggered grid, it is the later one."""
        return self._number(np.floor(self._steps(sites) + (0.5 + 1e-9)))

    def interpolation(self, sites: Array) -> tuple[Array, Array]:
        """It is linear along each axis."""
        steps = self._steps(sites)[:, None]
        corners = np.floor(steps) + list(itertools.product((0, 1), repeat=len(self.shape)))
        return self._number(corners), (1 - np.abs(steps - corners)).prod(axis=-1)

    def _steps(self, sites: Array) -> Array:
        shape, steps = np.array(self.shape), (sites - self.first) / self.spacing
        return np.where(self.wraps, steps % shape, np.clip(steps, 0, shape - 1))

    def _number(self, steps: Array) -> Array:
        places = tuple(np.moveaxis(steps.astype(np.intp), -1, 0))
        return np.asarray(np.ravel_multi_index(places, self.shape, mode="wrap"))

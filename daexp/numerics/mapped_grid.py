"""The grid of a field in a model's file: a mesh, perhaps with levels, and perhaps with land."""

import math
from functools import cached_property

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Layered, Space
from daexp.numerics.grid import Grid
from daexp.numerics.meshes import Mesh, Rectilinear, Stencil, along


class MappedGrid(Grid):
    """Its points are those that `mask` keeps, in the file's own order.

    `axes` has a letter for each axis of the file's array, such as "zyx" or "xy"; c stands for a
    list of cells. `levels` is a line for z, or the one level of a field without that axis.
    Whatever the order of `axes`, a position is [z, y, x], or [y, x] in a space without levels.
    """

    def __init__(
        self,
        mesh: Mesh,
        space: Space,
        axes: str,
        levels: Array | float | None = None,
        mask: Array | None = None,
    ) -> None:
        assert (levels is not None) == isinstance(space, Layered)
        self.mesh, self.space, self.axes = mesh, space, axes
        self.levels = None if levels is None else np.atleast_1d(np.asarray(levels, float))
        self._usual_axes = "".join(letter for letter in "zyxc" if letter in axes)
        self._usual_shape = (
            *(self.levels.shape if "z" in axes and self.levels is not None else ()),
            *mesh.shape,
        )
        self.shape = tuple(self._usual_shape[self._usual_axes.index(a)] for a in axes)
        self.mask = None if mask is None or mask.all() else np.broadcast_to(mask, self.shape)
        self.size = math.prod(self.shape) if self.mask is None else int(self.mask.sum())

    def pack(self, fields: Array) -> Array:
        return super().pack(fields) if self.mask is None else fields[..., self.mask]

    def unpack(self, values: Array) -> Array:
        """Land is NaN."""
        if self.mask is None:
            return super().unpack(values)
        fields = np.full((*values.shape[:-1], *self.shape), np.nan, np.result_type(values, "f4"))
        fields[..., self.mask] = values
        return fields

    def positions(self) -> Array:
        return self.positions_in(slice(0, math.prod(self.shape)))

    def positions_in(self, cells: slice) -> Array:
        """Return those of the points in a stretch of the field's array."""
        numbers = np.arange(cells.start, cells.stop)
        numbers = numbers if self.mask is None else numbers[self.mask.flat[cells]]
        along = dict(zip(self.axes, np.unravel_index(numbers, self.shape), strict=True))
        places = self.mesh.at(*(along[letter] for letter in "yxc" if letter in along))
        if self.levels is None:
            return places
        return np.column_stack([self.levels[along.get("z", 0 * numbers)], places])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_numbers"}

    @cached_property
    def extent(self) -> tuple[Array, Array]:  # type: ignore[override]
        across = self.mesh.axes if isinstance(self.mesh, Rectilinear) else self.mesh.positions().T
        lines = [*([] if self.levels is None else [self.levels]), *across]
        first, last = np.array([(np.nanmin(line), np.nanmax(line)) for line in lines]).T
        return first, last - first

    def coordinates(self, axis: int) -> Array:
        """They are indices along a horizontal axis, unless the mesh is rectilinear."""
        if (letter := self.axes[axis]) == "z":
            return np.asarray(self.levels)
        if isinstance(self.mesh, Rectilinear):
            return self.mesh.axes[self._usual_axes.removeprefix("z").index(letter)]
        return np.arange(self.shape[axis], dtype=float)

    def separation(self, count: int) -> float:
        """It is horizontal."""
        from scipy.spatial import KDTree

        places = np.unique(self.space.embedded(self.positions()), axis=0)
        sample = places[:: len(places) // 1000 + 1]
        dimensions = self.mesh.dimensions
        spacing = np.median(KDTree(places).query(sample, [2 * dimensions])[0])
        return float(spacing * max(len(places) / count, 1) ** (1 / dimensions))

    def contains(self, sites: Array) -> Array:
        return self._stencil(sites).is_inside

    def covers(self, sites: Array) -> Array:
        """A site is on land, or under the sea's floor, if the point that weighs most in it is."""
        points, weights, is_inside = self._stencil(sites)
        return np.asarray(is_inside & ((weights * (points >= 0)).max(1) >= weights.max(1) - 1e-9))

    def nearest(self, sites: Array) -> Array:
        points, weights = self.interpolation(sites)
        found = points[np.arange(len(sites)), weights.argmax(axis=1)]
        if len(astray := np.flatnonzero(~weights.any(axis=1) | ~self.contains(sites))):
            from scipy.spatial import KDTree

            tree = KDTree(self.space.embedded(self.positions()))
            found[astray] = tree.query(self.space.embedded(sites[astray]))[1]
        return np.asarray(found)

    def interpolation(self, sites: Array) -> tuple[Array, Array]:
        """Beside land, the weights of the other points are scaled up."""
        points, weights, _ = self._stencil(sites)
        weights = weights * (points >= 0)
        stand_in = points.max(axis=1, keepdims=True).clip(0)
        total = weights.sum(axis=1, keepdims=True)
        return np.where(points >= 0, points, stand_in), weights / np.where(total > 0, total, 1)

    def average(self, sites: Array, radius: float) -> tuple[Array, Array]:
        """With levels, it is over the one nearest to the site."""
        points, weights = super().average(sites, radius)
        if self.levels is not None:
            level = self.levels[np.abs(sites[:, :1] - self.levels).argmin(axis=1)]
            weights = weights * (self.positions()[points, 0] == level[:, None])
        return points, weights / weights.sum(axis=1, keepdims=True).clip(min=1e-300)

    def _stencil(self, sites: Array) -> Stencil:
        """Its points are the grid's, and −1 for land. A field without z takes no notice of z."""
        found = self.mesh.stencil(sites if self.levels is None else sites[:, 1:])
        if "z" in self.axes:
            assert isinstance(self.space, Layered) and self.levels is not None
            up_to = self.space.vertical.surface_near(self.levels)
            found = along(self.levels, sites[:, 0], up_to).across(found, math.prod(self.mesh.shape))
        return found._replace(points=self._numbers[found.points].astype(np.intp))

    @cached_property
    def _numbers(self) -> Array:
        """The number of the point in each cell, by level and then by the mesh's own order."""
        kept = np.ones(self.shape, bool) if self.mask is None else self.mask
        numbers = kept.cumsum(dtype=np.int32 if kept.size < 2**31 else np.int64).reshape(self.shape)
        numbers *= kept
        numbers -= 1
        return numbers.transpose([self.axes.index(a) for a in self._usual_axes]).ravel()

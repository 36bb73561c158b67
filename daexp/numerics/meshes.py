"""Horizontal arrangements of points, as a model's files give them, and how to interpolate there."""

import itertools
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Space
from daexp.numerics.sphere import TURN, Sphere

_ROUNDING = 1e-6  # Of a cell. Coordinates are often stored in single precision.
_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


class Stencil(NamedTuple):
    points: Array
    """Sites × terms."""
    weights: Array
    """Sites × terms; each row adds up to 1."""
    is_inside: Array

    def across(self, inner: "Stencil", inner_size: int) -> "Stencil":
        """Return the product with the stencil of a further axis, which runs faster."""
        shape = len(self.points), self.points.shape[1] * inner.points.shape[1]
        points = self.points[:, :, None] * inner_size + inner.points[:, None]
        weights = self.weights[:, :, None] * inner.weights[:, None]
        is_inside = self.is_inside & inner.is_inside
        return Stencil(points.reshape(shape), weights.reshape(shape), is_inside)


def along(line: Array, values: Array, reach: tuple[float, ...] = ()) -> Stencil:
    """Interpolate linearly along coordinates that rise or fall.

    Half a cell beyond either end counts as inside, as does all up to the values in `reach`, and
    takes that end's value.
    """
    order = np.argsort(line)
    rising = line[order]
    steps = np.interp(values, rising, np.arange(len(line)))
    before = np.nan_to_num(steps).astype(np.intp)
    points = order[np.stack([before, np.minimum(before + 1, len(line) - 1)], axis=1)]
    gaps = np.diff(rising) if len(line) > 1 else 1e-6 * (1 + np.abs(rising))
    ends = rising[[0, -1]] + (0.5 + _ROUNDING) * gaps[[0, -1]] * [-1, 1]
    is_inside = (min(ends[0], *reach, np.inf) <= values) & (values <= max(ends[1], *reach, -np.inf))
    return Stencil(points, np.stack([1 - (steps - before), steps - before], axis=1), is_inside)


class Mesh(ABC):
    """Its points are numbered in C order over `shape`, which runs along y and then x."""

    space: Space
    shape: tuple[int, ...]

    @abstractmethod
    def positions(self) -> Array:
        """Return points × coordinates."""

    def at(self, *indices: Array) -> Array:
        """Return the positions at these places along the axes of `shape`."""
        return np.asarray(self.positions().reshape(*self.shape, -1)[indices])

    @property
    def dimensions(self) -> int:
        return 2

    @abstractmethod
    def stencil(self, sites: Array) -> Stencil: ...


class Rectilinear(Mesh):
    """A line of coordinates for each axis, which may be uneven and may run either way."""

    def __init__(self, space: Space, *axes: Array) -> None:
        self.space, self.axes = space, [np.asarray(line, float) for line in axes]
        self.shape = tuple(map(len, axes))
        self.wraps = False
        """Whether the longitudes go all the way round."""
        if isinstance(space, Sphere):
            self.axes[1] = np.unwrap(self.axes[1], period=TURN)  # It may cross the date line.
            gaps = np.abs(np.diff(self.axes[1]))
            self.wraps = bool(len(gaps) and TURN - gaps.sum() < 1.5 * gaps[[0, -1]].max())

    def positions(self) -> Array:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), -1).reshape(-1, len(self.axes))

    def at(self, *indices: Array) -> Array:
        return np.column_stack([line[own] for line, own in zip(self.axes, indices, strict=True)])

    @property
    def dimensions(self) -> int:
        return len(self.axes)

    def stencil(self, sites: Array) -> Stencil:
        """It is linear along each axis."""
        if isinstance(self.space, Sphere):
            rows = along(self.axes[0], sites[:, 0], self._poles)
            return rows.across(self._columns(sites[:, 1]), self.shape[1])
        found = along(self.axes[0], sites[:, 0])
        for axis, line in enumerate(self.axes[1:], 1):
            found = found.across(along(line, sites[:, axis]), len(line))
        return found

    @property
    def _poles(self) -> tuple[float, ...]:
        """Those whose caps take the last row's values. A wind would change sign across a pole."""
        widest = np.abs(np.diff(self.axes[0])).max(initial=0) * (1 + _ROUNDING)
        near = (pole for pole in (-90, 90) if np.abs(self.axes[0] - pole).min() <= widest)
        return tuple(near) if self.wraps else ()

    def _columns(self, longitudes: Array) -> Stencil:
        line = self.axes[1]
        west = line.min() if self.wraps else (line.min() + line.max() - TURN) / 2
        numbers = np.arange(len(line))
        if self.wraps and line.max() < west + TURN:
            line, numbers = np.append(line, west + TURN), np.append(numbers, line.argmin())
        found = along(line, (longitudes - west) % TURN + west)
        return found._replace(points=numbers[found.points])


class Irregular(Mesh):
    """Two coordinates for every point. Cells are found by a search, and seen from each site."""

    def __init__(self, space: Space, y: Array, x: Array) -> None:
        self.space, self.shape = space, y.shape
        self._positions = np.stack([y, x], axis=-1).reshape(-1, 2).astype(float)
        self._known = np.flatnonzero(np.isfinite(self._positions).all(axis=1))

    def positions(self) -> Array:
        return self._positions

    def _nearest(self, sites: Array, count: int) -> tuple[Array, Array]:
        """Return the straight distances to so many points, and the points; sites × count."""
        ranks = np.minimum(np.arange(count) + 1, len(self._known))
        distances, points = self._tree.query(self.space.embedded(sites), ranks)
        return distances, self._known[points]

    def _seen_from(self, sites: Array, points: Array) -> Array:
        """Return sites × points × 2, on the plane whose origin is the site."""
        return self.space.flattened(self._positions[points], sites[:, None])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.space.embedded(self._positions[self._known]))


class Curvilinear(Irregular):
    """Rows and columns that bend, as on a rotated or a tripolar grid."""

    def stencil(self, sites: Array) -> Stencil:
        """It is bilinear in a cell. The half cell beyond an edge takes that edge's values."""
        shape, count = np.array(self.shape), len(sites)
        points, shares = np.zeros((count, 4), np.intp), np.zeros((count, 2))
        least = np.full(count, np.inf)  # How many cells a site lies beyond the best cell so far.
        last = np.where(self._wraps, shape - 1, shape - 2)
        for near, corner in itertools.product(self._nearest(sites, 6)[1].T, _CORNERS):
            rows = np.flatnonzero(least > _ROUNDING)
            cells = np.stack(np.divmod(near[rows], shape[1]), axis=1) - corner
            cells = np.where(self._wraps, cells % shape, np.clip(cells, 0, last))
            corners = ((cells[:, None] + _CORNERS) % shape) @ [shape[1], 1]
            found = _place_in_cells(self._seen_from(sites[rows], corners))
            beyond = np.abs(found - 0.5) - 0.5
            is_edge = ~self._wraps & (cells == np.where(found < 0.5, 0, last))
            # Outside the grid, the edges of neighbouring cells need not meet.
            allowed = np.where(is_edge, 0.5, 0.05 * is_edge.any(axis=1, keepdims=True))
            is_better = (beyond <= allowed + _ROUNDING).all(axis=1) & (beyond.max(1) < least[rows])
            rows = rows[is_better]
            points[rows], shares[rows] = corners[is_better], found[is_better].clip(0, 1)
            least[rows] = beyond[is_better].max(axis=1)
        weights = (1 - np.abs(shares[:, None] - _CORNERS)).prod(axis=-1)
        return Stencil(points, weights, np.isfinite(least))

    @cached_property
    def _wraps(self) -> Array:
        """For each axis, whether its last points lie beside its first."""
        places, wraps = self._positions.reshape(*self.shape, 2), []
        for lines in (places, places.swapaxes(0, 1)):
            seam, first, last = (self.space.distance(lines[a], lines[a + 1]) for a in (-1, 0, -2))
            is_near = seam <= 1.5 * np.maximum(first, last) + 1e-9
            wraps.append(len(lines) > 3 and is_near[np.isfinite(seam + first + last)].all())
        return np.array(wraps)


def _place_in_cells(corners: Array) -> Array:
    """Solve a + s b + t c + s t d = 0 for each cell's (s, t), by Newton's method; NaN for none."""
    a = corners[:, 0]
    b, c = corners[:, 2] - a, corners[:, 1] - a
    d = corners[:, 3] - a - b - c
    s, t = np.full((2, len(a), 1), 0.5)
    with np.errstate(all="ignore"):
        for _ in range(10):
            miss, by_s, by_t = a + s * b + t * c + s * t * d, b + t * d, c + s * d
            steps = np.stack([_area(miss, by_t), _area(by_s, miss)]) / _area(by_s, by_t)
            s, t = s - steps[0, :, None], t - steps[1, :, None]
    return np.where(np.abs(steps.T) < _ROUNDING, np.hstack([s, t]), np.nan)


def _area(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


class Scattered(Irregular):
    """A list of points, such as the cells of an unstructured model."""

    def stencil(self, sites: Array) -> Stencil:
        """It is linear in Delaunay's triangles. Beside them, a point near enough stands alone."""
        from scipy.spatial import KDTree

        distance, nearest = self._nearest(sites, 1)
        points, weights = np.repeat(nearest, 3, axis=1), np.tile([1.0, 0, 0], (len(sites), 1))
        is_found, triangles = np.zeros(len(sites), bool), self._triangles
        if len(triangles):
            middles = KDTree(self.space.embedded(self._positions[triangles]).mean(axis=1))
            ranks = np.arange(min(32, len(triangles))) + 1
            for near in middles.query(self.space.embedded(sites), ranks)[1].T:
                rows = np.flatnonzero(~is_found)
                corners = self._seen_from(sites[rows], triangles[near[rows]])
                areas = _area(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1))
                with np.errstate(all="ignore"):
                    shares = areas / areas.sum(axis=1, keepdims=True)
                is_within = (shares >= -1e-12).all(axis=1)
                rows = rows[is_within]
                points[rows], weights[rows] = triangles[near[rows]], shares[is_within].clip(0)
                is_found[rows] = True
        is_near = distance[:, 0] <= (0.5 + _ROUNDING) * self._spacing[nearest[:, 0]]
        return Stencil(points, weights, is_found | is_near)

    @cached_property
    def _spacing(self) -> Array:
        """The distance from each point to its fourth neighbour."""
        spacing = np.zeros(len(self._positions))
        spacing[self._known] = self._nearest(self._positions[self._known], 5)[0][:, -1]
        return spacing

    @cached_property
    def _triangles(self) -> Array:
        """Those that are far longer than the spacing about them span land, and are left out."""
        from scipy.spatial import ConvexHull, Delaunay, QhullError

        places = self.space.embedded(self._positions)
        triangulate = ConvexHull if isinstance(self.space, Sphere) else Delaunay
        try:
            triangles = self._known[triangulate(places[self._known]).simplices]
        except QhullError:  # Too few points, or all on a line.
            return np.empty((0, 3), np.intp)
        sides = np.linalg.norm(places[triangles] - places[np.roll(triangles, 1, axis=1)], axis=-1)
        return np.asarray(triangles[sides.max(axis=1) <= 2.5 * self._spacing[triangles].max(1)])

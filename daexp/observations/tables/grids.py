"""Which points of a model's grid the cells of a stored array lie on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daexp.models.layout import Field
from daexp.netcdf.axes import auxiliary_coordinates, direction, is_in_degrees
from daexp.netcdf.variables import Variable
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_NEAR = 0.01  # In grid spacings; coordinates are often rounded, or in single precision.
_EVEN = 0.05  # Gaussian latitudes are nearly even.


class Misfit(Exception):
    """Says why an array cannot be placed, and what would settle it."""


@dataclass
class _Axis:
    name: str
    length: int
    direction: str | None
    coordinate: Variable | None = None
    values: Array | None = None

    def __str__(self) -> str:
        span = "" if self.values is None else f" from {self.values[0]:g} to {self.values[-1]:g}"
        return f"{self.name or 'an axis'} of {self.length}{span}"


def place(
    array: Variable, along: Sequence[int], variables: Mapping[str, Variable], field: Field
) -> tuple[Array, str]:
    """Return the field's index for each cell of the axes `along`, in C order, and how, in words."""
    grid = field.regular_grid(f"The array {array.name} of obs.path")
    dimensions = tuple(array.dimensions[axis] for axis in along)
    auxiliary = auxiliary_coordinates(array, dimensions, variables)
    axes = [_axis(array.dimensions[a], array.shape[a], variables, auxiliary) for a in along]
    for single in sorted(axes, key=lambda axis: axis.direction in ("X", "Y")):
        if single.length == 1 and len(axes) > len(field.shape):
            axes = [axis for axis in axes if axis is not single]
    if len(axes) == len(field.shape) == 2 and not any(axis.name for axis in axes):
        axes = _with_loose_coordinates(axes, variables)
    stored, size = " × ".join(map(str, axes)), int(np.prod([axis.length for axis in axes]))
    if len(axes) != len(field.shape):
        if len(axes) == 1 and {"X", "Y"} <= auxiliary.keys():
            pair = [auxiliary["Y"], auxiliary["X"]]
            points = [_points(c.values, grid, a) for a, c in enumerate(pair)]
            if points[0] is not None and points[1] is not None:
                return points[0] * field.shape[1] + points[1], "by its stations' coordinates"
        elif _is_flattened(axes, size, field):
            return np.arange(size), "in the order stored"
        raise _misfit(array, axes, auxiliary, field)
    is_turned = len(axes) == 2 and (
        (axes[0].direction == "X" and axes[1].direction != "X")
        or (axes[1].direction == "Y" and axes[0].direction is None)
    )
    ordered = axes[::-1] if is_turned else axes
    found = [_by_coordinates(axis, grid, a) for a, axis in enumerate(ordered)]
    how = f"by its coordinates, {stored}"
    if any(points is None for points in found):
        if len(axes) == 1 and axes[0].values is None:
            return np.arange(size), "in the order stored"
        if tuple(axis.length for axis in ordered) != field.shape:
            raise _misfit(array, axes, auxiliary, field)
        found = [
            _one_to_one(axis, grid, a) if points is None else points
            for a, (axis, points) in enumerate(zip(ordered, found, strict=True))
        ]
        how = f"point for point, with y along {ordered[0]} and x along {ordered[-1]}"
        how += ", each in increasing order" * any(axis.values is not None for axis in axes)
    if any(points is None for points in found):
        raise _misfit(array, axes, auxiliary, field)
    indices = np.ravel_multi_index(np.ix_(*found), field.shape)
    return np.ravel(indices.T if is_turned else indices), how


def _axis(
    name: str, length: int, variables: Mapping[str, Variable], auxiliary: Mapping[str, Variable]
) -> _Axis:
    own = variables.get(name)
    if own is not None and (own.is_text or not own.is_coordinate):
        own = None
    axis = _Axis(name, length, direction(name, own))
    if own is not None:
        axis.coordinate, axis.values = own, own.values.astype(float)
    # Bare numbers, such as a curvilinear grid's i and j, say less than its latitudes do.
    if own is None or (axis.direction is None and _is_numbering(axis, 0, 1)):
        for towards, each in auxiliary.items():
            if _runs_along(each) == name and axis.direction in (None, towards):
                values = np.moveaxis(each.values, each.dimensions.index(name), 0).astype(float)
                middle = values.reshape(length, -1)[:, values[0].size // 2]
                if own is None:
                    return _Axis(name, length, towards, each, middle)
                axis.direction = towards
    return axis


def _with_loose_coordinates(axes: list[_Axis], variables: Mapping[str, Variable]) -> list[_Axis]:
    """Match a plain HDF5 map's axes, by their lengths, to arrays beside it such as lat and lon."""
    lines = (each for each in variables.values() if len(each.shape) == 1 and not each.is_text)
    loose = {direction(each.name, each): each for each in lines}
    for order in ("YX", "XY"):
        pair = {towards: loose[towards] for towards in order if towards in loose}
        if [each.size for each in pair.values()] == [axis.length for axis in axes]:
            return [_Axis(c.name, c.size, d, c, c.values.astype(float)) for d, c in pair.items()]
    return axes


def _runs_along(coordinate: Variable) -> str:
    """Return the dimension along which a coordinate changes fastest."""
    values = coordinate.values.astype(float)
    steps = [np.nan_to_num(np.abs(np.diff(values, axis=a))) for a in range(values.ndim)]
    return coordinate.dimensions[np.argmax([np.median(s) if s.size else 0 for s in steps])]


def _is_flattened(axes: list[_Axis], size: int, field: Field) -> bool:
    if len(axes) == 1:
        return axes[0].values is None or np.array_equal(axes[0].values, np.arange(size))
    return len(field.shape) == 1 and size == field.size


def _is_numbering(axis: _Axis, *firsts: int) -> bool:
    if axis.coordinate is None or axis.values is None:
        return False
    if axis.coordinate.text("units") not in ("", "1"):
        return False
    return any(np.array_equal(np.sort(axis.values), np.arange(axis.length) + f) for f in firsts)


def _by_coordinates(axis: _Axis, grid: RegularGrid, along: int) -> Array | None:
    if axis.values is None:
        return None
    is_whole, is_line = axis.length == grid.shape[along], len(grid.shape) == 1
    if _is_numbering(axis, 0) and (is_whole or (is_line and axis.direction is None)):
        return axis.values.astype(np.intp)
    if is_whole and _is_numbering(axis, 1) and grid.wraps[along]:
        return None  # The last might be the first, wrapped.
    points = _points(axis.values, grid, along)
    return points if points is not None and len(set(points.tolist())) == axis.length else None


def _steps(values: Array, grid: RegularGrid, along: int) -> Array:
    return (values.astype(float) - grid.first[along]) / grid.spacing


def _points(values: Array, grid: RegularGrid, along: int) -> Array | None:
    """Return the grid points that have these coordinates, if all do."""
    steps, length = _steps(values, grid, along), grid.shape[along]
    points = np.rint(steps)
    # A ring may be stored about zero, or without its first point and with that point's image.
    is_ring = grid.wraps[along] and (points.max() <= length / 2 or points.min() >= 0)
    first, last = (-length / 2, length) if is_ring else (0, length - 1)
    if ((np.abs(steps - points) <= _NEAR) & (first <= points) & (points <= last)).all():
        return points.astype(np.intp) % length
    return None


def _one_to_one(axis: _Axis, grid: RegularGrid, along: int) -> Array | None:
    """Order a map's even axis whose coordinates have another origin or unit than the model's."""
    if axis.values is None or axis.coordinate is None:
        return np.arange(axis.length)
    values, in_degrees = axis.values, is_in_degrees(axis.coordinate)
    if len(grid.shape) == 1 or np.isnan(values).any():
        return None
    if in_degrees and axis.direction == "X":
        values = np.unwrap(values, period=360)
    ranks, gaps = np.argsort(np.argsort(values)), np.diff(np.sort(values))
    is_curved = len(axis.coordinate.shape) > 1
    if gaps.size and (gaps.min() <= 0 or (np.ptp(gaps) > _EVEN * gaps.mean() and not is_curved)):
        return None
    if in_degrees or _is_numbering(axis, 1):
        return ranks
    steps = _steps(values, grid, along)
    is_inside = (np.abs(steps - (axis.length - 1) / 2) <= axis.length / 2).all()
    is_shifted = grid.origin is not None and abs(np.ptp(steps) - axis.length + 1) < _NEAR
    # Such coordinates may well be the model's own, and then mean other points.
    if (is_inside or is_shifted) and np.abs(steps - ranks).max() > 1 + _NEAR:
        return None
    return ranks


def _misfit(
    array: Variable, axes: list[_Axis], auxiliary: Mapping[str, Variable], field: Field
) -> Misfit:
    assert field.grid
    ends = field.grid.positions()[[0, -1]].T
    grid = [
        f"{name} of {length} from {first:g} to {last:g}"
        for name, length, (first, last) in zip("yx"[-len(ends) :], field.shape, ends, strict=True)
    ]
    located = {a.direction: a.coordinate.name for a in axes if a.coordinate is not None}
    located |= {towards: each.name for towards, each in auxiliary.items() if towards not in located}
    names = [located.get(towards, towards) for towards in "XY"[: len(ends)]]
    names = list(located.values()) if len(located) == len(ends) == 1 else names
    cure = "Give the model this grid, or the file the model's coordinates"
    if located:
        cure += (
            f"; or, if they are positions in the model, give obs.value_column={array.name} "
            f"'obs.position_column=[{','.join(names)}]'"
        )
    if extra := [a.name for a in axes if a.direction not in ("X", "Y") and a.values is not None]:
        cure += f". 'obs.rows={{{extra[0]}:VALUE}}' takes one layer" * (len(axes) > len(ends))
    return Misfit(
        f"{array.name} has {' × '.join(map(str, axes))}, which does not fit the grid of "
        f"{field.name}, {' × '.join(grid)}. {cure}."
    )

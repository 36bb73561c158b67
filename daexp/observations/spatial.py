"""Operators that observe a gridded field between its points, or averaged about them.

Positions are values × coordinates, in the order of the field's shape: [y, x] on a map.
"""

import itertools

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Neighbours, distance
from daexp.observations.operators import Selection, Weighted

_ROUNDING = 1 + 1e-9


def gridded_field(layout: Layout, name: str | None, key: str) -> Field:
    """Return the named field, or the first, for a `key` that needs positions."""
    if layout.positions is None:
        raise InputError(
            f"{key} needs a grid, and this model's variables have no positions. Observe variables "
            "by name instead."
        )
    fields = {field.name: field for field in layout.fields}
    if name is not None and name not in fields:
        raise InputError(
            f"{name} is no field of the model, as {key} needs. " + suggest(name, fields)
        )
    return layout.fields[0] if name is None else fields[name]


def extent(layout: Layout, field: Field) -> tuple[Array, Array]:
    """Return the field's first coordinates, and its length along each axis."""
    first = np.zeros(len(field.shape)) + np.asarray(field.origin or 0.0)
    between_ends = (np.array(field.shape) - 1) * (field.spacing or 0.0)
    return first, np.where(layout.period > 0, layout.period, between_ends)


def interpolation(layout: Layout, field: Field, positions: Array, key: str) -> Weighted:
    """Interpolate linearly along each axis. The half cell beyond an open end takes its value."""
    shape, wraps = np.array(field.shape), layout.period > 0
    first, length = extent(layout, field)
    steps = (positions - first) / field.spacing
    outside = (~wraps & (np.abs(steps - (shape - 1) / 2) > _ROUNDING * shape / 2)).any(axis=1)
    if outside.any():
        raise InputError(
            f"{key} holds the position {positions[outside][0, ::-1].tolist()}, outside the grid, "
            f"which runs from {first[::-1].tolist()} to {(first + length)[::-1].tolist()}. "
            "Check its units."
        )
    steps = np.where(wraps, steps % shape, np.clip(steps, 0, shape - 1))
    below = np.floor(steps).astype(np.intp)
    corners = np.array(list(itertools.product((0, 1), repeat=len(shape))))
    points = np.moveaxis((below[:, None] + corners) % shape, -1, 0)
    indices = np.ravel_multi_index(tuple(points), field.shape) + layout.slices[field.name].start
    weights = (1 - np.abs((steps - below)[:, None] - corners)).prod(axis=-1)
    return Weighted(indices, weights, _labels(field, positions), positions, is_off_grid=True)


def average_at(layout: Layout, field: Field, positions: Array, radius: float) -> Weighted:
    """Average the grid points within `radius` of each position."""
    points, reach = field.positions(), _ROUNDING * radius
    near, real = Neighbours(points, layout.period).within(positions, np.full(len(positions), reach))
    real &= distance(points[near], positions[:, None], layout.period) <= reach
    if not real.any(axis=1).all():
        raise InputError(
            f"obs.average={radius:g} reaches no grid point from some positions. Use at least the "
            f"grid spacing, {field.spacing:g}."
        )
    indices, weights = near + layout.slices[field.name].start, real / real.sum(axis=1)[:, None]
    return Weighted(indices, weights, _labels(field, positions), positions, is_off_grid=True)


def averaged(layout: Layout, centres: Selection, radius: float) -> Weighted:
    """Replace each observed variable by the average of its own field about it."""
    gridded_field(layout, None, "obs.average")
    assert centres.positions is not None
    parts = []
    for field in layout.fields:
        span = layout.slices[field.name]
        rows = np.flatnonzero((span.start <= centres.indices) & (centres.indices < span.stop))
        if len(rows):
            parts.append((rows, average_at(layout, field, centres.positions[rows], radius)))
    joined = interleave(parts)
    return Weighted(joined.indices, joined.weights, centres.labels, centres.positions, False)


def interleave(parts: list[tuple[Array, Weighted]]) -> Weighted:
    """Join operators into one, each at the given rows."""
    order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    operators = [operator for _, operator in parts]
    terms = max(operator.indices.shape[1] for operator in operators)

    def stacked(tables: list[Array]) -> Array:
        return np.vstack([np.pad(table, ((0, 0), (0, terms - table.shape[1]))) for table in tables])

    return Weighted(
        stacked([operator.indices for operator in operators]),
        stacked([operator.weights for operator in operators]),
        np.concatenate([operator.labels for operator in operators]),
        np.vstack([operator.positions for operator in operators]),
        is_off_grid=True,
    ).subset(order)


def _labels(field: Field, positions: Array) -> Array:
    return np.full(len(positions), field.name.encode())

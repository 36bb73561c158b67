"""Operators that observe a gridded field between its points, or averaged about them.

Positions are values × coordinates, in the order of the field's shape: [y, x] on a map.
"""

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array
from daexp.observations.operators import Selection, Weighted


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


def at_sites(
    layout: Layout, field: Field, sites: Array, radius: float | None, key: str
) -> Weighted:
    """Interpolate a field at the sites, or average its points within `radius` of each."""
    grid = field.grid
    assert grid
    if not radius and (outside := ~grid.covers(sites)).any():
        first, length = grid.extent
        raise InputError(
            f"{key} holds the position {sites[outside][0, ::-1].tolist()}, outside the grid, "
            f"which runs from {first[::-1].tolist()} to {(first + length)[::-1].tolist()}. "
            "Check its units."
        )
    points, weights = grid.average(sites, radius) if radius else grid.interpolation(sites)
    if radius and not weights.any(axis=1).all():
        raise InputError(
            f"obs.average={radius:g} reaches no grid point from some positions. Use at least the "
            f"grid spacing, {grid.separation(grid.size):g}."
        )
    labels = np.full(len(sites), field.name.encode())
    return Weighted(points + layout.slices[field.name].start, weights, labels, sites, True)


def averaged(layout: Layout, centres: Selection, radius: float) -> Weighted:
    """Replace each observed variable by the average of its own field about it."""
    key = "obs.average"
    gridded_field(layout, None, key)
    assert centres.positions is not None
    parts = []
    for field in layout.fields:
        span = layout.slices[field.name]
        rows = np.flatnonzero((span.start <= centres.indices) & (centres.indices < span.stop))
        if len(rows):
            parts.append((rows, at_sites(layout, field, centres.positions[rows], radius, key)))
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

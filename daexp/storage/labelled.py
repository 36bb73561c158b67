"""A result as an xarray tree."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from daexp.models.layout import Field
from daexp.numerics.arrays import Array
from daexp.numerics.grid import Grid
from daexp.numerics.mapped_grid import MappedGrid
from daexp.storage.grids import axis_names, coordinates_of, stored_layout

if TYPE_CHECKING:
    from daexp.storage.result import Arrays

_SHARED_AXES = {"time": "time", "cycle": "metrics/cycle"}


def as_tree(arrays: "Arrays", attributes: dict[str, str]) -> Any:
    """Every array keeps its path. Each gridded field is also under GROUP/fields/NAME."""
    xarray = _xarray()
    values: dict[str, dict[str, Any]] = defaultdict(dict, {"": {}})
    coordinates: dict[str, dict[str, Any]] = defaultdict(dict)
    clock, fields = arrays.record.clock, list(_gridded_fields(arrays))
    for path in sorted(arrays.shapes.keys() - {"date"}):
        group, _, name = path.rpartition("/")
        axes, array = _aligned(arrays, path)
        if clock and path == "time":
            coordinates[group]["model_time"] = axes, array, {"unit": clock.unit}
            array = clock.dates(array).astype("datetime64[us]")
        elif clock and name == "at":
            coordinates[group]["date"] = axes, clock.dates(array).astype("datetime64[us]")
        values[group][name] = axes, array
        for field, places in fields if group and axes[-1:] == ("variable",) else ():
            assert field.grid
            own, (directions, lines) = f"{group}/fields/{field.name}", _coordinates(field.grid)
            unit = {"unit": field.unit} if field.unit else {}
            values[own][name] = axes[:-1] + directions, field.grid.unpack(array[..., places]), unit
            coordinates[own] = lines
    tree = xarray.DataTree.from_dict(
        {f"/{group}": xarray.Dataset(each, coordinates[group]) for group, each in values.items()}
    )
    tree.attrs.update(attributes)
    return tree


def _coordinates(grid: Grid) -> tuple[tuple[str, ...], dict[str, Any]]:
    """Return the names of a field's axes, and its coordinates."""
    if isinstance(grid, MappedGrid):
        return tuple(axis_names(grid)[letter] for letter in grid.axes), coordinates_of(grid)
    directions = ("z", "y", "x")[-len(grid.shape) :]
    return directions, {name: grid.coordinates(axis) for axis, name in enumerate(directions)}


def _xarray() -> Any:
    try:
        import xarray

        _ = xarray.DataTree
    except (ImportError, AttributeError):
        raise ImportError(
            "Result.to_xarray needs xarray 2024.10 or later: pip install 'daexp[xarray]'."
        ) from None
    return xarray


def _aligned(arrays: "Arrays", path: str) -> tuple[tuple[str, ...], Array]:
    """Return an array and its axes, such that an axis has one length throughout the tree."""
    axes, array, shapes = arrays.axes[path], arrays.read(path), arrays.shapes
    # The smoother of a run that was cut short lags behind.
    scale = shapes.get(_SHARED_AXES.get(axes[0], "")) if axes else None
    if scale and scale[0] > len(array):
        array = np.concatenate([array, np.full((scale[0] - len(array), *array.shape[1:]), np.nan)])
    stored = shapes.get("variable")
    names = (
        "model_variable" if axis == "variable" and stored not in (None, (length,)) else axis
        for axis, length in zip(axes, array.shape, strict=True)
    )
    return tuple(names), array


def _gridded_fields(arrays: "Arrays") -> Iterator[tuple[Field, slice]]:
    """Yield those that are stored whole, with their places along the axis `variable`."""
    if not (arrays.record.fields and "variable" in arrays.shapes):
        return
    layout = stored_layout(arrays)
    is_thinned = "variable_index" in arrays.shapes
    stored = arrays.read("variable_index") if is_thinned else np.arange(layout.size)
    for field in layout.fields:
        span = layout.slices[field.name]
        first, last = stored.searchsorted([span.start, span.stop])
        if field.grid and last - first == field.size:
            yield field, slice(first, last)

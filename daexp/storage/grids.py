"""The grids of a model's files in a result: /grid/FIELD has the coordinates and the mask."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from daexp.models.layout import Layout
from daexp.numerics.geometry import Box, Layered, Space, Vertical
from daexp.numerics.mapped_grid import MappedGrid
from daexp.numerics.meshes import Curvilinear, Rectilinear, Scattered
from daexp.numerics.sphere import Sphere
from daexp.storage.journal import Journal

if TYPE_CHECKING:
    from daexp.storage.result import Arrays


def axis_names(grid: MappedGrid) -> dict[str, str]:
    """Return what a result calls the axis of each letter."""
    is_lined = isinstance(grid.mesh, Rectilinear) and isinstance(grid.mesh.space, Sphere)
    level = grid.space.vertical.name if isinstance(grid.space, Layered) else "z"
    across = {"y": "lat", "x": "lon"} if is_lined else {"y": "y", "x": "x"}
    return {"z": level, "c": "cell", **across}


def coordinates_of(grid: MappedGrid) -> dict[str, tuple[tuple[str, ...], Any]]:
    """Return each coordinate's axes and values, the horizontal ones first."""
    names, mesh = axis_names(grid), grid.mesh
    letters = [letter for letter in "yxc" if letter in grid.axes]
    found: dict[str, tuple[tuple[str, ...], Any]]
    if isinstance(mesh, Rectilinear):
        found = {names[a]: ((names[a],), line) for a, line in zip(letters, mesh.axes, strict=True)}
    else:
        titles = ("lat", "lon") if isinstance(mesh.space, Sphere) else ("position_y", "position_x")
        axes, places = tuple(names[letter] for letter in letters), mesh.positions().T
        found = {
            n: (axes, each.reshape(mesh.shape)) for n, each in zip(titles, places, strict=True)
        }
    return found | ({names["z"]: ((names["z"],), grid.levels)} if "z" in grid.axes else {})


def store_grids(journal: Journal, layout: Layout) -> None:
    """Add them to the journal, whose record holds the fields already."""
    for field, about in zip(layout.fields, journal.record.fields, strict=True):
        if not isinstance(grid := field.grid, MappedGrid):
            continue
        coordinates = coordinates_of(grid)
        for name, (axes, values) in coordinates.items():
            journal.put(f"grid/{field.name}/{name}", values, *axes)
        if grid.mask is not None:
            axes = tuple(axis_names(grid)[letter] for letter in grid.axes)
            journal.put(f"grid/{field.name}/mask", grid.mask.astype(np.uint8), *axes)
        about["grid"] = {
            "axes": grid.axes,
            "coordinates": list(coordinates),
            "is_lined": isinstance(grid.mesh, Rectilinear),
            "is_sphere": isinstance(grid.mesh.space, Sphere),
            "vertical": asdict(grid.space.vertical) if isinstance(grid.space, Layered) else None,
            "level": None if grid.levels is None else float(grid.levels[0]),
        }


def stored_layout(arrays: "Arrays") -> Layout:
    record = arrays.record
    grids = {f["name"]: _grid(arrays, f["name"], f["grid"]) for f in record.fields if "grid" in f}
    return Layout.from_stored(record.fields, record.period, grids)


def _grid(arrays: "Arrays", name: str, about: dict[str, Any]) -> MappedGrid:
    lines, axes = (
        [arrays.read(f"grid/{name}/{each}") for each in about["coordinates"]],
        about["axes"],
    )
    levels = lines.pop() if "z" in axes else about["level"]
    space: Space = Sphere() if about["is_sphere"] else Box((0.0,) * len(lines))
    mesh = (Rectilinear if about["is_lined"] else Scattered if "c" in axes else Curvilinear)(
        space, *lines
    )
    space = Layered(space, Vertical(**about["vertical"])) if about["vertical"] else space
    has_mask = f"grid/{name}/mask" in arrays.shapes
    return MappedGrid(
        mesh, space, axes, levels, arrays.read(f"grid/{name}/mask") > 0 if has_mask else None
    )

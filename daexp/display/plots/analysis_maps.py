"""The last analysis on the grid of a model's files: maps with land blank, and profiles."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daexp.display.plots import style
from daexp.display.plots.fields import Layer, finite_range, last_state, paint
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.models.layout import Field
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Layered
from daexp.numerics.mapped_grid import MappedGrid
from daexp.numerics.meshes import Rectilinear
from daexp.numerics.sphere import Sphere

_MOST_LINES, _PIXELS = 500, (140, 220)
_MOST_MARKS = 3000
_LEAST_GAP = 15  # Degrees of longitude. A mesh without one goes all the way round.
_MARKS = {
    "evaluated": ("^", style.GREEN, "withheld"),
    "rejected": ("x", style.GREY, "rejected"),
    "used": ("o", style.BLACK, "observations"),
}
_STATES = {"forecast": "forecast/mean", "analysis": "analysis/mean", "truth": "truth/state"}


def mapped_figures(run: Run, field: Field) -> Iterator[Picture]:
    grid = field.grid
    assert isinstance(grid, MappedGrid)
    index, title = last_state(run, field)
    paths = _STATES | {"spread": "analysis/spread", "first spread": "forecast/spread"}
    values = {name: run.read(path, index) for name, path in paths.items() if run.count(path)}
    if "analysis" in values:
        values["increment"] = values["analysis"] - values["forecast"]
        if "truth" in values:
            values["analysis − truth"] = values["analysis"] - values["truth"]
    level, caption = None, f"The field {title}."
    if isinstance(grid.space, Layered) and grid.levels is not None:
        level = float(grid.levels[0])
        if "z" in grid.axes:
            levels, sizes = _by_level(
                grid, values["increment" if "increment" in values else "truth"]
            )
            level, vertical = float(levels[np.nan_to_num(sizes).argmax()]), grid.space.vertical
            title += f", {vertical.name} {level:g} {vertical.unit}".rstrip()
            caption = f"The field {title}, the level that has the largest increment."
    if grid.mesh.dimensions == 2:
        yield Picture(f"map_{field.name}", caption, _maps(run, field, grid, values, level, title))
    if "z" in grid.axes and "increment" in values:
        yield _profile(field, grid, values)


def _maps(
    run: Run,
    field: Field,
    grid: MappedGrid,
    values: dict[str, Array],
    level: float | None,
    title: str,
) -> Figure:
    y, x = _lines(grid)
    sites = np.stack(np.meshgrid(y, x, indexing="ij"), axis=-1).reshape(-1, 2)
    sites = sites if level is None else np.column_stack([np.full(len(sites), level), sites])
    is_shown = grid.covers(sites)
    points = grid.nearest(sites[is_shown])
    sheets = {name: np.full((len(y), len(x)), np.nan) for name in values if name != "first spread"}
    for name, sheet in sheets.items():
        sheet.ravel()[is_shown] = values[name][points]
    order = ("forecast", "analysis", "increment", "spread", "truth", "analysis − truth")
    low, high = finite_range(sheets.get("truth", sheets.get("analysis", np.empty(0))))
    layers = []
    for name in (name for name in order if name in sheets):
        size = finite_range(np.abs(sheets[name]), 0.995)[1] or 1.0
        colours = style.signed_colours(size)
        if name in _STATES:
            colours = {"cmap": style.VALUE_MAP, "vmin": low, "vmax": high}
        elif name == "spread":
            colours = {"cmap": style.SIZE_MAP, "vmin": 0, "vmax": size}
        layers.append(Layer(name, sheets[name], colours))
    columns, is_sphere = min(2, len(layers)), isinstance(grid.mesh.space, Sphere)
    height = 4.8 / columns * min(max(np.ptp(y) / (np.ptp(x) or 1), 0.5), 1.1) + 0.35
    figure, panels = style.panels(len(layers) // columns, columns, height, sharex=True, sharey=True)
    paint(figure, panels, layers, field, x, y)
    for axes, layer in zip(panels, layers, strict=True):
        axes.set(xlabel="longitude" if is_sphere else "x", ylabel="latitude" if is_sphere else "y")
        axes.label_outer()
        if layer.title == "increment":
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # Rejected rows may lie far off.
            _observations(run, axes, field, (x[0] + x[-1]) / 2 - 180 if is_sphere else None)
    if any(
        axes.get_legend_handles_labels()[0] for axes in panels
    ):  # Above, it would meet the title.
        figure.legend(loc="outside lower center", ncols=len(_MARKS), frameon=False, fontsize=9)
    figure.suptitle(style.plain(title), fontsize=10, x=0.01, ha="left")
    return figure


def _lines(grid: MappedGrid) -> tuple[Array, Array]:
    """Return rising y and x: the mesh's own lines, or else fine ones over it."""
    if isinstance(grid.mesh, Rectilinear):
        y, x = (np.sort(line)[:: math.ceil(len(line) / _MOST_LINES)] for line in grid.mesh.axes)
        return y, x
    y, x = grid.positions()[:, -2:].T
    if isinstance(grid.mesh.space, Sphere):  # Cut the globe where it has the fewest points.
        x = np.sort(x % 360)
        gaps = np.diff(x, append=x[0] + 360)
        west = x[(gaps.argmax() + 1) % len(x)] if gaps.max() > _LEAST_GAP else -180
        x = (x - west) % 360 + west - 360 * (west > 180)
    return np.linspace(y.min(), y.max(), _PIXELS[0]), np.linspace(x.min(), x.max(), _PIXELS[1])


def _observations(run: Run, axes: Axes, field: Field, west: float | None) -> None:
    last, grid = run.read("time")[-1], field.grid
    if run.count("observations/position_y"):
        (table,) = run.observed([field.name], last, "status", "position_x", "position_y")
    else:  # They name grid points.
        assert grid
        table, span = run.observations("name", "status", since=last), run.layout.slices[field.name]
        found = [run.layout.find(name) for name in table["name"].tolist()]
        points = np.array([-1 if index is None else index for index in found], int) - span.start
        own = (points >= 0) & (points < field.size)
        y, x = grid.positions()[points[own], -2:].T
        table = {"status": table["status"][own], "position_x": x, "position_y": y}
    for status, (marker, colour, label) in _MARKS.items():
        if len(rows := np.flatnonzero(table["status"] == status)):
            rows = np.random.default_rng(0).permutation(rows)[:_MOST_MARKS]
            x, y = table["position_x"][rows], table["position_y"][rows]
            x = x if west is None else (x - west) % 360 + west
            size = 3.5 if len(rows) < 200 else 0.8
            axes.plot(x, y, marker, color=colour, mfc="none", ms=size, mew=0.7, label=label)


def _by_level(grid: MappedGrid, values: Array) -> tuple[Array, Array]:
    """Return the levels that have points, and the root mean square on each."""
    levels, which = np.unique(grid.positions()[:, 0], return_inverse=True)
    return levels, np.sqrt(np.bincount(which, np.square(values)) / np.bincount(which))


def _profile(field: Field, grid: MappedGrid, values: dict[str, Array]) -> Picture:
    assert isinstance(grid.space, Layered)
    figure, (axes,) = style.panels()
    curves = {
        "increment": ("increment", style.VERMILION),
        "first spread": ("forecast's spread", style.GREY),
        "spread": ("analysis's spread", style.BLUE),
        "analysis − truth": ("analysis's error", style.BLACK),
    }
    for name in (name for name in curves if name in values):
        levels, sizes = _by_level(grid, values[name])
        axes.plot(sizes, levels, ".-", color=curves[name][1], label=curves[name][0])
    vertical = grid.space.vertical
    axes.set_xlim(left=0)
    axes.set_xlabel("root mean square of " + style.with_unit(field.name, field.unit))
    axes.set_ylabel(style.with_unit(vertical.name, vertical.unit))
    axes.yaxis.set_inverted(vertical.is_downward)
    style.add_legend(figure)
    return Picture(f"profile_{field.name}", f"The last analysis of {field.name}, by level.", figure)

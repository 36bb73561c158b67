"""Whole fields: space against time for one dimension, and maps for two."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.models.layout import Field
from daexp.numerics.arrays import Array

_MOST_POINTS = 500


class Layer(NamedTuple):
    title: str
    values: Array
    colours: dict[str, Any]
    label: str = ""
    """Of the colour bar; the field and its unit by default."""


def field_figure(run: Run, field: Field) -> Picture:
    return _last_maps(run, field) if len(field.shape) == 2 else _space_time(run, field)


def _space_time(run: Run, field: Field) -> Picture:
    step = math.ceil(field.size / _MOST_POINTS)
    part = run.span(field)
    index = (run.recent, slice(part.start, part.stop, step))
    layers = _layers(run, lambda path: run.read(path, index).T)
    figure, grid = style.stacked(len(layers))
    on_line = len(field.shape) == 1 and field.grid
    places = coordinates(field, 0, step) if on_line else np.arange(0, field.size, step)
    paint(figure, grid, layers, field, run.when(run.read("time", run.recent)), places)
    for axes in grid:
        axes.set_ylabel("position" if on_line else "index")
    run.time_axis(grid[-1])
    caption = f"The field {field.name} in space and time.{run.stretch(run.recent)}"
    return Picture(f"field_{field.name}", caption + _thinning(step), figure)


def _last_maps(run: Run, field: Field) -> Picture:
    index, title = last_state(run, field)
    figure = maps(field, _layers(run, lambda path: on_map(field, run.read(path, index))), title)
    return Picture(f"map_{field.name}", f"The field {title}.{_thinning(_map_step(field))}", figure)


def last_state(run: Run, field: Field) -> tuple[tuple[int, slice], str]:
    """Return the index of a field's last stored state, and a title for it."""
    last = run.count("time") - 1
    return (last, run.span(field)), f"{field.name} at {run.moment(run.read('time')[last])}"


def on_map(field: Field, values: Array) -> Array:
    """Return a field's values as rows and columns, no more of them than can be seen."""
    assert field.grid
    step = _map_step(field)
    return field.grid.unpack(values)[::step, ::step]


def _map_step(field: Field) -> int:
    return math.ceil(max(field.shape) / _MOST_POINTS)


def maps(field: Field, layers: list[Layer], title: str) -> Figure:
    """Draw a map of each layer, whose values come from `on_map`."""
    columns = min(2, len(layers))
    proportion = field.shape[0] / field.shape[1]
    height = 4.4 / columns * min(max(proportion, 0.4), 1.5) + 0.35
    figure, grid = style.panels(len(layers) // columns, columns, height, sharex=True, sharey=True)
    for axes in grid:
        axes.set(xlabel="x", ylabel="y", aspect="equal" if 0.25 <= proportion <= 4 else "auto")
        axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)  # Long numbers would collide.
        axes.label_outer()
    figure.set_layout_engine("compressed")  # The colour bars are then as tall as the maps.
    y, x = (coordinates(field, axis, _map_step(field)) for axis in (0, 1))
    paint(figure, grid, layers, field, x, y)
    figure.suptitle(style.plain(title), fontsize=10)
    return figure


def _layers(run: Run, read: Callable[[str], Array]) -> list[Layer]:
    paths = {"truth": "truth/state", "analysis": "analysis/mean"}
    states = {title: read(path) for title, path in paths.items() if run.count(path)}
    # One scale for both, from the truth if there is one, so that a runaway estimate hides nothing.
    low, high = finite_range(next(iter(states.values())))
    shared = {"cmap": style.VALUE_MAP, "vmin": low, "vmax": high}
    layers = [Layer(title, values, shared) for title, values in states.items()]
    if len(states) == 2:
        error = states["analysis"] - states["truth"]
        size = finite_range(np.abs(error), 0.99)[1] or 1.0
        layers.append(Layer("analysis − truth", error, style.signed_colours(size)))
    if "analysis" in states:
        spread = read("analysis/spread")
        sizes = {"cmap": style.SIZE_MAP, "vmin": 0, "vmax": finite_range(spread, 0.99)[1] or 1.0}
        layers.append(Layer("spread", spread, sizes))
    return layers


def paint(
    figure: Figure, grid: list[Axes], layers: list[Layer], field: Field, x: Array, y: Array
) -> None:
    for axes, layer in zip(grid, layers, strict=True):
        mesh = axes.pcolormesh(_edges(x), _edges(y), layer.values, rasterized=True, **layer.colours)
        axes.set_title(layer.title, loc="left", fontsize=9, pad=3)
        below = (layer.values < layer.colours["vmin"]).any()
        above = (layer.values > layer.colours["vmax"]).any()
        extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
        label = layer.label or style.with_unit(field.name, field.unit)
        style.add_colour_bar(figure, mesh, axes, label, extend)


def finite_range(values: Array, share: float = 1.0) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(np.quantile(finite, share))) if finite.size else (0.0, 1.0)


def coordinates(field: Field, axis: int, step: int) -> Array:
    return (field.grid.coordinates(axis) if field.grid else np.arange(field.size))[::step]


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _thinning(step: int) -> str:
    return f" One grid point in {step}." if step > 1 else ""

"""The pictures of task=sensitivity."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.figure import Figure

from daexp.display.plots import style
from daexp.display.plots.choosing import chosen_fields, pages
from daexp.display.plots.fields import Layer, coordinates, maps, on_map
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.models.layout import Field
from daexp.numerics.arrays import Array
from daexp.tasks.sensitivity.task import PARAMETER_SHARE

_MOST_BARS = 15


def figures(run: Run) -> Iterator[Picture]:
    if not run.count("sensitivity/gradient"):
        return
    metrics, fields = run.metrics, chosen_fields(run)
    target = f"{metrics['quantity']} at lead {metrics['lead']:g} {run.record.time_unit}".strip()
    state, gradient = (run.read(f"sensitivity/{name}") for name in ("state", "gradient"))
    for name, lines in pages("profiles", [field for field in fields if len(field.shape) != 2]):
        figure, grid = style.stacked(len(lines))
        for axes, field in zip(grid, lines, strict=True):
            values = gradient[run.layout.slices[field.name]]
            style.line(axes, coordinates(field, 0, 1), values, style.BLUE, "")
            style.reference(axes, 0)
            axes.set_ylabel(_by(field).replace(" (", "\n("))
        grid[-1].set_xlabel("position" if lines[-1].grid else "index")
        figure.align_ylabels()
        figure.suptitle(style.plain(target), fontsize=10)
        yield Picture(name, f"The gradient of {target} by the initial state.", figure)
    for field in (field for field in fields if len(field.shape) == 2):
        part = run.layout.slices[field.name]
        figure = _map(field, state[part], gradient[part], target)
        yield Picture(f"map_{field.name}", f"The gradient of {target} by {field.name}.", figure)
    figure = _bars(
        {
            "initial value raised by prior.std": metrics["by_variable"],
            f"parameter raised by {PARAMETER_SHARE:.0%}": metrics["by_parameter"],
        },
        target,
    )
    yield Picture("influences", f"What moves {target} most, to first order.", figure)


def _by(field: Field) -> str:
    return style.with_unit(f"gradient by {field.name}", field.unit and f"per {field.unit}")


def _map(field: Field, state: Array, gradient: Array, target: str) -> Figure:
    signed = style.signed_colours(np.abs(gradient).max() or 1.0)
    values = {"cmap": style.VALUE_MAP, "vmin": state.min(), "vmax": state.max()}
    layers = [
        Layer("initial state", on_map(field, state), values),
        Layer("gradient", on_map(field, gradient), signed, _by(field)),
    ]
    return maps(field, layers, target)


def _bars(groups: Mapping[str, Mapping[str, Mapping[str, float]]], target: str) -> Figure:
    bars = [
        (entry["influence"], style.plain(name), label)
        for label, entries in groups.items()
        for name, entry in entries.items()
    ]
    bars = sorted(bars, key=lambda bar: -abs(bar[0]))[:_MOST_BARS]
    sizes, names, labels = map(np.array, zip(*bars, strict=True))
    figure, (axes,) = style.panels(height=0.6 + 0.25 * len(bars))
    for label, colour in zip(groups, style.COLOURS, strict=False):
        if len(rows := np.flatnonzero(labels == label)):
            axes.barh(rows, sizes[rows], color=colour, label=label)
    axes.axvline(0, color=style.BLACK, linewidth=0.9)
    axes.set_yticks(range(len(bars)), names)
    axes.invert_yaxis()
    axes.set_xlabel(style.plain(f"change in {target}"))
    style.add_legend(figure)
    return figure

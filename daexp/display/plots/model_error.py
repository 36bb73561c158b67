"""The trained model error against the state, beside the true one in a twin."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from daexp.display.plots import style
from daexp.display.plots.reading import Run, thinned
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array

_MOST_POINTS = 10_000
_MOST_FIELDS = 4
_BINS = 15


def model_error_figures(run: Run) -> Iterator[Picture]:
    if not (count := run.count("model_error/error")):
        return
    kinds = [("", "estimated", style.BLUE)]
    if run.count("model_error/true_error"):
        kinds.append(("true_", "true", style.BLACK))
    fields = run.layout.fields[:_MOST_FIELDS]
    height = max(1.9, 3.2 / len(fields))
    figure, grid = style.panels(len(fields), len(kinds), height, sharex="row", sharey="row")
    for row, field in enumerate(fields):
        part = thinned(count, max(1, _MOST_POINTS // field.size)), run.layout.slices[field.name]
        panels = grid[row * len(kinds) : (row + 1) * len(kinds)]
        for own, (prefix, label, colour) in zip(panels, kinds, strict=True):
            state, error = (
                run.read(f"model_error/{prefix}{name}", part).ravel() for name in ("state", "error")
            )
            size = 1.5 if len(state) > 1000 else 3
            own.plot(state, error, "o", color=colour, ms=size, mew=0, alpha=0.25, rasterized=True)
            own.set_xlabel(style.with_unit(f"{field.name} before the interval", field.unit))
            own.set_title(label if row == 0 else "", fontsize=10)
            for axes in panels:
                _mean_curve(axes, state, error, label)
        panels[0].set_ylabel(style.with_unit("error over one interval", field.unit))
    style.add_legend(figure)
    beside = ", beside the true error" if len(kinds) > 1 else ""
    caption = f"The model's error as training estimated it, against the state{beside}."
    yield Picture("model_error", caption, figure)


def _mean_curve(axes: Axes, state: Array, error: Array, label: str) -> None:
    order = np.argsort(state)[: np.isfinite(state).sum()]
    if not len(order):
        return
    bins = np.array_split(order, min(_BINS, len(order)))
    x, y = ([values[members].mean() for members in bins] for values in (state, error))
    colour, dashes = (style.ORANGE, "--") if label == "true" else (style.VERMILION, "-")
    axes.plot(x, y, dashes, color=colour, linewidth=1.6, zorder=3, label=f"{label} mean")

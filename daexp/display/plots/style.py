"""The look that all pictures share. It is set on each figure, never in matplotlib's globals."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from daexp.numerics.arrays import Array

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
MARKERS = "os^Dv"
VALUE_MAP, SIGNED_MAP, SIZE_MAP = "viridis", "RdBu_r", "cividis"

WIDTH = 7.0
"""In inches: two columns of a journal."""
MOST_PANELS = 6
_MOST_MARKED = 12


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def plain(text: object) -> str:
    """Keep dollar signs from being read as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(name: str, unit: str | None) -> str:
    return plain(f"{name} ({unit})" if unit else name)


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.2, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, row by row. `height` is that of a row."""
    figure = Figure((WIDTH, rows * height + 0.6), dpi=150, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, grid


def stacked(rows: int) -> tuple[Figure, list[Axes]]:
    """Return panels above one another, on one horizontal axis."""
    return panels(rows, height=max(1.4, 2.9 / rows), sharex=True)


def side_by_side(count: int, height: float, y_label: str) -> tuple[Figure, list[Axes]]:
    """Return panels in rows of up to three, on one vertical scale."""
    columns = min(count, 2 if count == 4 else 3)
    figure, grid = panels(math.ceil(count / columns), columns, height, sharey=True)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[::columns]:
        axes.set_ylabel(y_label)
    return figure, grid[:count]


def add_legend(figure: Figure) -> None:
    """Put one legend above the panels, where it hides nothing."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    labels = [textwrap.fill(label, 75, break_long_words=False) for label in entries]
    for rows in range(1, len(labels) + 1):
        legend = figure.legend(
            list(entries.values()),
            labels,
            loc="outside upper center",
            ncols=math.ceil(len(labels) / rows),
            frameon=False,
            fontsize=9,
        )
        if legend.get_window_extent().width <= figure.bbox.width or rows == len(labels):
            figure.set_figheight(figure.get_figheight() + 0.18 * (rows - 1))
            return
        legend.remove()


def line(axes: Axes, x: Array, y: Array, colour: str, label: str, dashes: str = "-") -> None:
    """Draw a line, with its points if they are few: a single one would not show otherwise."""
    marker = "." if np.isfinite(y).sum() <= _MOST_MARKED else ""
    width = 1.1 if len(y) < 500 else 0.7
    axes.plot(x, y, color=colour, label=label, linestyle=dashes, linewidth=width, marker=marker)


def band(axes: Axes, x: Array, low: Array, high: Array, colour: str, label: str = "") -> None:
    if len(x) == 1:
        axes.vlines(x, low, high, color=colour, alpha=0.25, linewidth=8, label=label)
    else:
        axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0, label=label)


def dots(axes: Axes, x: Array, y: Array, label: str = "observations") -> None:
    if np.isfinite(y).any():
        size = 4.5 if len(y) <= _MOST_MARKED else 2.8 if len(y) < 500 else 1.4
        axes.plot(x, y, "o", color=VERMILION, markersize=size, mew=0, zorder=3, label=label)


def observed(axes: Axes, x: Array, y: Array, censored: Array) -> None:
    """Draw values as dots, and limits as triangles that point to where the value lies."""
    is_limit = np.isin(censored, ("below", "above"))
    dots(axes, x[~is_limit], y[~is_limit])
    for side, marker in (("below", "v"), ("above", "^")):
        if (own := censored == side).any():
            size, label = 4.5 if len(y) < 500 else 2.5, f"observed {side} this limit"
            axes.plot(
                x[own], y[own], marker, color=VERMILION, mfc="none", ms=size, zorder=3, label=label
            )


def reference(axes: Axes, level: float, label: str = "") -> None:
    axes.axhline(level, color=BLACK, linestyle="--", linewidth=0.9, label=label)


def spans_decades(values: Array, ratio: float = 30) -> bool:
    values = values[np.isfinite(values)]
    return bool(values.size and values.min() > 0 and values.max() > ratio * values.min())


def fit_sizes(axes: Axes, values: Array) -> None:
    """Scale the vertical axis for sizes: from zero, or by logarithms if they differ widely."""
    positive = values[values > 0]
    if positive.size and positive.max() > 20 * np.quantile(positive, 0.25):
        axes.set_yscale("log", nonpositive="mask")
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, 1.08 * positive.max() if positive.size else 1)


def plain_log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def signed_colours(size: float) -> dict[str, Any]:
    return {"cmap": SIGNED_MAP, "vmin": -size, "vmax": size}


def add_colour_bar(
    figure: Figure, mesh: Any, axes: Axes, label: str, extend: str = "neither"
) -> Any:
    bar = figure.colorbar(mesh, ax=axes, pad=0.02, aspect=14, extend=extend)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return bar


def mark_failures(axes: Axes, rows: list[tuple[Array, str]]) -> None:
    """Put rows of crosses, each in its colour, above the panel, where they are no score."""
    for row, (x, colour) in enumerate(rows):
        height = np.full(len(x), 1.03 + 0.035 * row)
        axes.plot(x, height, "x", color=colour, transform=axes.get_xaxis_transform(), clip_on=False)
    if rows:
        middle = 1.03 + 0.035 * (len(rows) - 1) / 2
        axes.text(
            -0.015, middle, "failed", transform=axes.transAxes, ha="right", va="center", size=9
        )

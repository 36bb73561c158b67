"""A fit of many series: the data against the fit for each, and their parameters side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array
from daexp.tasks.cycling.record import AssimilationRecord

_COLUMNS, _ON_A_PAGE, _MOST_LABELS = 4, 16, 40


def group_figures(run: Run) -> Iterator[Picture]:
    series, by = run.series(), run.config["obs"]["by"]
    names = {n: None for each in series.values() for n in each.observations("name")["name"]}
    for number, name in enumerate(list(names)[: style.MOST_PANELS], 1):
        for title, page in pages(f"fit{number}" if number > 1 else "fit", [*series], _ON_A_PAGE):
            columns = min(len(page), _COLUMNS)
            figure, grid = style.panels(-(-len(page) // columns), columns, 1.6, sharey=True)
            for axes, label in zip(grid, page, strict=False):
                _fit(series[label], axes, name)
                axes.set_title(style.plain(f"{by} {label}"), size=9)
            for axes in grid[len(page) :]:
                axes.remove()
            for axes in grid[: max(len(page) - columns, 0)]:
                axes.set_xlabel("")
            for axes in grid[::columns]:
                axes.set_ylabel(style.plain(name))
            style.add_legend(figure)
            yield Picture(
                title, f"The data of {name} for each {by}, and the fit at their times.", figure
            )
    yield from _parameters(run, by)


def _fit(run: Run, axes: Axes, name: str) -> None:
    (table,) = run.observed([name], -np.inf, "residual", "analysis", "censored", "logarithm")
    if not len(table["at"]):
        return
    x, values = run.when(table["at"]), table["value"]
    is_logarithm = table.get("logarithm", run.record.own(AssimilationRecord).scores_logarithms)
    censored = table.get("censored", np.full(len(x), ""))
    residuals = np.where(censored == "", table["residual"], np.nan)
    fit = np.where(is_logarithm, values * np.exp(-residuals * is_logarithm), values - residuals)
    fit = table.get("analysis", fit)
    style.observed(axes, x, values, censored)
    axes.plot(x[np.isfinite(fit)], fit[np.isfinite(fit)], color=style.BLUE, lw=1.1, label="fit")
    if run.count("prediction/observed/name"):
        for place in np.flatnonzero(run.read("prediction/observed/name") == name)[:1]:
            low, _, median, _, high = run.read("prediction/observed/quantiles")[:, place].T
            ahead = run.when(run.read("prediction/at"))
            axes.plot(ahead, median, color=style.GREEN, lw=1.1, label="forecast, 90% band")
            style.band(axes, ahead, low, high, style.GREEN)
    run.time_axis(axes)


def _parameters(run: Run, by: str) -> Iterator[Picture]:
    groups, common = run.metrics["groups"], run.metrics["parameters"]
    first = next(iter(groups.values()))
    names = [name for name in first if name not in common or "between" in common[name]]
    for title, page in pages("groups", names):
        figure, grid = style.stacked(len(page))
        for axes, name in zip(grid, page, strict=True):
            mean, lower, upper = (_column(groups, name, n) for n in ("mean", "lower", "upper"))
            x = np.arange(len(mean))
            axes.vlines(x, lower, upper, color=style.BLUE, linewidth=1)
            axes.plot(x, mean, "o", color=style.BLUE, ms=3.5, label="estimate, 95% interval")
            if name in common:
                style.reference(axes, common[name]["mean"], "typical value")
            if style.spans_decades(np.hstack([mean, lower, upper]), 12):
                axes.set_yscale("log")
                style.plain_log_ticks(axes.yaxis)
            axes.set_ylabel(style.plain(name))
        shown = slice(None, None, -(-len(groups) // _MOST_LABELS))
        labels = [style.plain(label[:20]) for label in groups][shown]
        grid[-1].set_xticks(x[shown], labels, rotation=90 * (len("".join(labels)) > 50))
        grid[-1].set_xlabel(style.plain(by))
        figure.align_ylabels()
        style.add_legend(figure)
        caption = f"The parameters of each {by}. An interval with an open end is not drawn."
        yield Picture(title, caption, figure)


def _column(groups: Mapping[str, Any], name: str, figure: str) -> Array:
    return np.array([own[name][figure] for own in groups.values()], float)

"""The skill of the forecasts of `run.forecast_every`, by lead."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array

_CURVES = (
    ("rmse", style.BLUE, "forecast", "-"),
    ("rmse_persistence", style.ORANGE, "persistence", "--"),
    ("rmse_free", style.GREY, "free run", "--"),
    ("crps", style.GREEN, "the forecast's CRPS", "-"),
)
_EVENT_CURVES = (
    ("brier", style.BLUE, "forecast", "-"),
    ("brier_persistence", style.ORANGE, "persistence", "--"),
    ("brier_base_rate", style.GREY, "base rate", "--"),
)


def hindcast_figures(run: Run) -> Iterator[Picture]:
    if not (figures := run.metrics.get("hindcast")):
        return
    lead, groups = np.array(figures["lead"]), figures["quantities"] or {"": figures}
    against = "the later observations" if run.record.has_real_data else "the truth"
    caption = f"Up to {max(figures['count'])} forecasts at each lead, against {against}."
    for title, page in pages("skill", list(groups)):
        figure, grid = style.panels(len(page), 2, max(1.6, 2.9 / len(page)), sharex=True)
        for errors, cover, name in zip(grid[::2], grid[1::2], page, strict=True):
            scores = groups[name]
            known = np.array(scores["count"]) > 0
            for score, *look in _CURVES:
                style.line(errors, lead[known], np.array(scores[score], float)[known], *look)
            # A forecast far better than its baselines would lie flat on the axis.
            if style.spans_decades(np.concatenate([line.get_ydata() for line in errors.lines])):
                errors.set_yscale("log")
            else:
                errors.set_ylim(bottom=0)
            errors.set_ylabel(style.plain(f"RMSE of {name}" if name else "RMSE"))
            share = np.array(scores["coverage"], float)
            style.line(cover, lead[known], share[known], style.BLUE, "forecast")
            style.reference(cover, 0.9)
            cover.set(ylim=(0, 1.03), ylabel="in the 90% band")
        for axes in grid[-2:]:
            axes.set_xlim(left=0)
            axes.set_xlabel(style.with_unit("lead time", run.record.time_unit))
        figure.align_ylabels()
        style.add_legend(figure)
        yield Picture(title, caption, figure)
    if event := figures.get("event"):
        yield _event(run, lead, event)


def _event(run: Run, lead: Array, scores: dict[str, list]) -> Picture:
    figure, (axes,) = style.panels()
    for score, *look in _EVENT_CURVES:
        style.line(axes, lead, np.array(scores[score], float), *look)
    axes.set(xlabel=style.with_unit("lead time", run.record.time_unit), ylabel="Brier score")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    style.add_legend(figure)
    keys = run.config["run"]["forecast_event"]
    caption = (
        f"The error of the forecast chance that {keys['quantity']} is under {keys['below']:g}."
    )
    return Picture("event", caption, figure)

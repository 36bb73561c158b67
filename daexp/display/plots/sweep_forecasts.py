"""The fits and forecasts of a sweep's setups, drawn over one another."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.reading import MOST_TIMES, Run, thinned
from daexp.display.plots.style import Picture
from daexp.display.ranking import setting_text
from daexp.errors import InputError
from daexp.sweeps.comparison import Comparison
from daexp.tasks.running.loading import load_result

_GROUP = "prediction/observed/"


def forecast_figures(comparison: Comparison) -> Iterator[Picture]:
    """Each setup gives its first seed. They must have seen the same values."""
    rows = [row for row in comparison.rows if not row.failed]
    if not 1 < len(rows) <= len(style.COLOURS):
        return
    try:
        runs = [Run(load_result(row.folders[0])) for row in rows]
    except InputError:  # The scores outlast a result.h5 that was removed to save space.
        return
    if not all(0 < run.count(f"{_GROUP}name") <= style.MOST_PANELS for run in runs):
        return
    first, names = runs[0], runs[0].read(f"{_GROUP}name").tolist()
    tables = [run.observed(names, -np.inf) for run in runs]
    if len(set(names)) < len(names) or not all(
        run.read(f"{_GROUP}name").tolist() == names
        and all(
            np.array_equal(own["value"], seen["value"], equal_nan=True)
            for own, seen in zip(table, tables[0], strict=True)
        )
        for run, table in zip(runs, tables, strict=True)
    ):
        return
    figure, grid = style.stacked(len(names))
    for place, (axes, name) in enumerate(zip(grid, names, strict=True)):
        seen = tables[0][place]
        shown = thinned(len(seen["at"]), MOST_TIMES)
        style.dots(axes, first.when(seen["at"][shown]), seen["value"][shown])
        for row, run, colour in zip(rows, runs, style.COLOURS, strict=False):
            label = ", ".join(f"{k}={setting_text(row.settings[k])}" for k in comparison.keys)
            ahead = run.when(run.read("prediction/at"))
            mean = run.read(f"{_GROUP}mean", (slice(None), place))
            style.line(axes, ahead, mean, colour, style.plain(label))
            (own,) = run.observed([name], -np.inf, "analysis")
            if "analysis" in own:
                axes.plot(run.when(own["at"][shown]), own["analysis"][shown], color=colour, lw=1)
            elif name in (stored := run.read("variable").tolist()):
                times = thinned(run.count("time"), MOST_TIMES)
                past = run.read("analysis/mean", (times, stored.index(name)))
                axes.plot(run.when(run.read("time", times)), past, color=colour, lw=1)
        axes.axvline(ahead[0], color=style.GREY, linestyle=":", linewidth=0.9)
        axes.set_ylabel(style.plain(name))
    first.finish_stack(figure, grid[-1])
    caption = "Each setup's fit to the same observations, and after the dotted line its forecast."
    yield Picture("forecasts", caption, figure)

"""The observations, continued by the forecast of what will be observed."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from daexp.diagnostics.scores.observations import POSITION_COLUMNS
from daexp.display.plots import style
from daexp.display.plots.reading import MOST_TIMES, Run, thinned
from daexp.display.plots.style import Picture
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array

_GROUP = "prediction/observed/"
_LEAST_PAST = 30


def fan_figures(run: Run) -> Iterator[Picture]:
    if not run.count(f"{_GROUP}quantity"):
        return
    titles, names = run.read(f"{_GROUP}quantity"), run.read(f"{_GROUP}name")
    ahead, shown = run.read("prediction/at"), _chosen(run, names)
    recent = run.read("metrics/at", slice(max(run.count("metrics/at") - _LEAST_PAST, 0), None))
    since = min(ahead[0] - 2 * (ahead[-1] - ahead[0]), recent[0])
    tables = run.observed(names[shown].tolist(), since, "censored", "period", *POSITION_COLUMNS)
    figure, grid = style.stacked(len(shown))
    for axes, place, table in zip(grid, shown, tables, strict=True):
        own = np.ones(len(table["at"]), bool)
        for axis in (c for c in POSITION_COLUMNS if c in table and run.count(_GROUP + c)):
            own &= table[axis] == run.read(_GROUP + axis, (0, place))
        rows = np.flatnonzero(own)[thinned(int(own.sum()), MOST_TIMES)]
        _fan(run, axes, place, ahead, {name: column[rows] for name, column in table.items()})
        variable = run.layout.find(names[place])
        is_variable = variable is not None and titles[place] == names[place]
        axes.set_ylabel(run.label(variable or 0) if is_variable else style.plain(titles[place]))
    run.finish_stack(figure, grid[-1])
    caption = "The last observations, and the forecast of those to come, errors included."
    if len(shown) < len(names):
        caption += f" {len(shown)} of {len(names)} quantities are shown."
    yield Picture("fan", caption, figure)


def _chosen(run: Run, names: Array) -> list[int]:
    """Return those of --variables, if any is observed; of many, a few that lie far apart."""
    asked = run.layout.select(run.asked, "--variables") if run.asked else np.arange(0)
    places = np.flatnonzero(np.isin(names, [*run.asked, *(run.layout.names[i] for i in asked)]))
    places = places if len(places) else np.arange(len(names))
    return list(places[thinned(len(places), style.MOST_PANELS)].tolist())


def _fan(run: Run, axes: Axes, place: int, ahead: Array, past: dict[str, Array]) -> None:
    column, x, values = (slice(None), place), run.when(ahead), past["value"]
    quantiles = run.read(f"{_GROUP}quantiles", column).T
    later = run.read(f"{_GROUP}value", column) if run.count(f"{_GROUP}value") else x * np.nan
    if "period" in past and past["period"].any():  # An angle goes on without a jump.
        period, median = past["period"][:1], quantiles[2]
        quantiles = quantiles + np.unwrap(median, period=period[0]) - median
        values = quantiles[2, 0] + wrapped(values - quantiles[2, 0], period)
        later = quantiles[2] + wrapped(later - quantiles[2], period)
    for inner, alpha, label in ((0, 0.18, "central 90%"), (1, 0.35, "central 50%")):
        ends = quantiles[inner], quantiles[-1 - inner]
        axes.fill_between(x, *ends, color=style.GREEN, alpha=alpha, linewidth=0, label=label)
    style.line(axes, x, quantiles[2], style.GREEN, "median")
    censored = past.get("censored", np.full(len(values), ""))
    style.observed(axes, run.when(past["at"]), values, censored)
    if np.isfinite(later).any():
        axes.plot(x, later, "o", color=style.VERMILION, mfc="none", ms=3.5, label="not assimilated")
    axes.axvline(x[0], color=style.GREY, linestyle=":", linewidth=0.9)

"""The observation errors that a run implies, beside those that it assumed."""

from collections.abc import Iterator

import numpy as np

from daexp.diagnostics.scores import desroziers
from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array
from daexp.tasks.cycling.record import AssimilationRecord

_MOST_SITES = 400
_MOST_ROWS = 400_000
_FEWEST_CYCLES = 20
_MOST_LABELS = 12


def observation_error_figures(run: Run) -> Iterator[Picture]:
    """Draw Desroziers' estimate, for a fixed network, from the latest scored cycles."""
    if not run.record.has_every_observation or not run.record.own(AssimilationRecord).tracks:
        return
    cycles, rows = run.count("metrics/at"), run.count("observations/residual")
    sites = rows // max(cycles, 1)
    if not 0 < sites <= _MOST_SITES or sites * cycles != rows:
        return
    used = min(cycles - run.record.burn_in, _MOST_ROWS // sites)
    if used < _FEWEST_CYCLES:
        return

    def table(column: str) -> Array:
        return run.read(f"observations/{column}", np.s_[rows - used * sites :]).reshape(used, sites)

    names = table("name")
    if (names != names[0]).any() or np.isnan(table("std")).all():
        return
    residuals = np.where(table("status") == "used", table("residual"), np.nan)
    totals = desroziers.products(residuals, table("innovation"))
    places = [run.layout.find(name) for name in names[0]]
    figure, (axes,) = style.panels()
    positions = run.layout.positions
    if positions is not None and None not in places and len(run.layout.fields) == 1 and sites > 3:
        gaps, classes = desroziers.separations(positions[np.array(places)], run.layout.space)
        one_of_each = np.unique(classes, return_index=True)[1]
        estimate = desroziers.covariance(totals, classes).ravel()[one_of_each]
        style.line(axes, gaps, estimate, style.BLUE, "implied by the run")
        if run.count("diagnostics/true_covariance"):
            true = run.read("diagnostics/true_covariance").ravel()
            means = np.bincount(classes.ravel(), true) / np.bincount(classes.ravel())
            style.line(axes, gaps, means, style.BLACK, "true", "--")
        first = run.read("observations/std", np.s_[:sites])
        axes.plot(0, np.mean(first**2), "o", color=style.VERMILION, label="variance from obs.std")
        axes.axhline(0, color=style.GREY, linewidth=0.5)
        axes.set(xlabel="distance between sites", ylabel="covariance of observation errors")
    else:
        variance = desroziers.covariance(totals).diagonal() / np.mean(table("std") ** 2, axis=0)
        axes.bar(np.arange(sites), np.sqrt(np.maximum(variance, 0)), color=style.BLUE)
        style.reference(axes, 1, "as assumed")
        if sites <= _MOST_LABELS:
            axes.set_xticks(np.arange(sites), [style.plain(name) for name in names[0]])
        axes.set(xlabel="observed quantity", ylabel="implied std ÷ assumed std")
    style.add_legend(figure)
    caption = f"Desroziers' estimate of the observation errors, from the last {used} cycles."
    yield Picture("observation_errors", caption, figure)

"""The action of each start as the model's precision rises."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture

_EXPECTED = 0.5
_LEAST = 1e-3


def action_figures(run: Run) -> Iterator[Picture]:
    if not run.count("method/action"):
        return
    action, measured = run.read("method/action"), run.read("method/measurement_action")
    arrived = action[-1] <= run.metrics["method"]["action_limit"]
    levels = np.arange(1, len(action) + 1)
    figure, grid = style.panels(1, 2, sharex=True, sharey=True)
    for axes, values, title in zip(
        grid, (action, measured), ("whole action", "its measurement part"), strict=True
    ):
        for chosen, colour, dashes, word in (
            (arrived, style.BLUE, "-", "arrived"),
            (~arrived, style.VERMILION, "-.", "stuck"),
        ):
            for series in values.T[chosen]:
                label = f"{word}: {chosen.sum()} of {len(chosen)}"
                shown = np.where(series > _LEAST, series, np.nan)
                style.line(axes, levels, shown, colour, label, dashes)
        style.reference(axes, _EXPECTED, "what the noise predicts")
        axes.set(xlabel="level of model precision", yscale="log")
        axes.set_title(title, fontsize=10)
        style.whole_ticks(axes.xaxis)
    style.plain_log_ticks(grid[0].yaxis)
    grid[0].set_ylabel("action per observed value")
    style.add_legend(figure)
    yield Picture("action", "The action of each start, as the model's precision rises.", figure)

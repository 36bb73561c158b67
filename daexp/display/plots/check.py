"""The pictures of task=check."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from daexp.diagnostics.checks.smoothness import MOST_TAYLOR_ERROR
from daexp.diagnostics.checks.step import MOST_STEP_ERROR
from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array


def figures(run: Run) -> Iterator[Picture]:
    if run.count("step/dt"):
        labels = ("model.dt", "change on halving / uncertainty")
        figure = _curve(run.read("step/dt"), run.read("step/error"), MOST_STEP_ERROR, *labels)
        yield Picture("step", "How far a forecast moves when the time step is halved.", figure)
    if run.count("smoothness/size"):
        sizes, errors = run.read("smoothness/size"), run.read("smoothness/error")
        labels = (
            "perturbation / distance between two prior draws",
            "relative error of the linear prediction",
        )
        caption = "The Taylor test: a smooth model's error falls with the perturbation's size."
        yield Picture("smoothness", caption, _curve(sizes, errors, MOST_TAYLOR_ERROR, *labels))


def _curve(x: Array, errors: Array, limit: float, x_label: str, y_label: str) -> Figure:
    figure, (axes,) = style.panels()
    shown = np.clip(errors, 1e-16, 1e6)  # A logarithmic axis has no room for 0, or for 1e90.
    axes.loglog(x, shown, "o-", color=style.BLUE, markersize=4, label="measured")
    style.reference(axes, limit, "passes below")
    if np.isnan(errors).any():
        style.mark_failures(axes, [(x[np.isnan(errors)], style.BLACK)])
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(x.min() / 2, x.max() * 2))
    style.plain_log_ticks(axes.xaxis)
    style.add_legend(figure)
    return figure

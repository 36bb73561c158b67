"""The pictures of task=lyapunov."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture

_MOST_FOLLOWED = 3


def figures(run: Run) -> Iterator[Picture]:
    if not run.count("lyapunov/elapsed"):
        return
    rates, errors = (np.array(run.metrics[k], float) for k in ("exponents", "exponents_stderr"))
    unit = run.record.time_unit
    label = style.with_unit("exponent", unit and f"1/{unit}")

    figure, (axes,) = style.panels()
    order = np.arange(1, len(rates) + 1)
    axes.errorbar(
        order, rates, 2 * errors, fmt="o", color=style.BLUE, ms=4, label="± 2 standard errors"
    )
    style.reference(axes, 0)
    if dimension := run.metrics["kaplan_yorke_dimension"]:
        name = f"Kaplan–Yorke dimension, {dimension:.3g}"
        axes.axvline(dimension, color=style.VERMILION, linewidth=0.9, label=name)
    axes.set(xlabel="number", ylabel=label)
    style.whole_ticks(axes.xaxis)
    style.add_legend(figure)
    yield Picture("spectrum", "The Lyapunov exponents, in descending order.", figure)

    elapsed = run.read("lyapunov/elapsed")
    running = run.read("lyapunov/stretching").cumsum(axis=0) / elapsed[:, None]
    leading = np.argsort(-running[-1], kind="stable")[:_MOST_FOLLOWED]
    figure, grid = style.stacked(len(leading))
    for place, (axes, column) in enumerate(zip(grid, leading, strict=True)):
        style.line(axes, elapsed, running[:, column], style.BLUE, "mean so far")
        style.reference(axes, rates[place], "final value")
        axes.set_ylabel(f"exponent {place + 1}")
    grid[-1].set_xlabel(style.with_unit("time averaged over", unit))
    style.add_legend(figure)
    yield Picture("convergence", "How the leading exponents settle as the run goes on.", figure)

"""The pictures of task=identifiability."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.tasks.identifiability.figures import IdentifiabilityRecord
from daexp.tasks.identifiability.profiles import THRESHOLD, first_outside

_HIGHEST = 10.0


def figures(run: Run) -> Iterator[Picture]:
    if run.count("fisher/eigenvalues"):
        caption = "The Fisher matrix's eigenvalues, and each parameter's part in their directions."
        yield Picture("fisher", caption, _fisher(run))
    if run.count("profiles/value"):
        caption = "Profile likelihoods: each parameter is held in turn, and the others are fitted."
        yield Picture("profiles", caption, _profiles(run))


def _fisher(run: Run) -> Figure:
    sizes, names = run.read("fisher/eigenvalues"), list(run.metrics["parameters"])
    order, largest = np.arange(1, len(sizes) + 1), sizes[0] or 1.0
    figure, (top, bottom) = style.panels(2, height=max(2.2, 0.16 * len(names)), sharex=True)
    top.semilogy(order, np.maximum(sizes, 1e-18 * largest), "o", color=style.BLUE)
    tolerance = run.record.own(IdentifiabilityRecord).tolerance
    style.reference(top, tolerance * largest, "counts towards the rank above this")
    top.set_ylabel("eigenvalue")
    directions = run.read("fisher/directions").T
    edges = np.arange(len(sizes) + 1) + 0.5
    mesh = bottom.pcolormesh(edges, edges, directions, **style.signed_colours(1))
    bottom.set_yticks(order, [style.plain(name) for name in names])
    bottom.invert_yaxis()
    bottom.set_xlabel("direction, from the best determined to the worst")
    style.whole_ticks(bottom.xaxis)
    style.add_colour_bar(figure, mesh, bottom, "component")
    style.add_legend(figure)
    return figure


def _profiles(run: Run) -> Figure:
    parameters = run.metrics["parameters"]
    figure, grid = style.side_by_side(len(parameters), 2.2, "rise of −2 log likelihood")
    curves = zip(run.read("profiles/value"), run.read("profiles/rise"), strict=True)
    for axes, (name, about), (values, rises) in zip(grid, parameters.items(), curves, strict=False):
        middle = len(values) // 2
        first = max(0, middle - first_outside(rises[middle::-1]))
        shown = slice(first, middle + first_outside(rises[middle:]) + 1)
        values, rises = values[shown], rises[shown]
        axes.plot(values, rises, ".-", color=style.BLUE, label="profile")
        style.reference(axes, THRESHOLD, "95% limit")
        if style.spans_decades(values, 8):
            axes.set_xscale("log")
            style.plain_log_ticks(axes.xaxis)
            axes.xaxis.get_major_locator().set_params(subs=(1, 3))  # type: ignore[call-arg]
        else:
            axes.xaxis.set_major_locator(MaxNLocator(3))
        verdict = "" if about["profile"] == "bounded" else f" ({about['profile']})"
        axes.set(xlabel=style.plain(name + verdict), ylim=(-0.3, _HIGHEST))
    style.add_legend(figure)
    return figure

"""The pictures of task=identifiability."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from daexp.display.plots import style
from daexp.display.plots.profiles import CAPTION, Profile, profile_figure
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.tasks.identifiability.figures import IdentifiabilityRecord
from daexp.tasks.identifiability.profiles import first_outside


def figures(run: Run) -> Iterator[Picture]:
    if run.count("fisher/eigenvalues"):
        caption = "The Fisher matrix's eigenvalues, and each parameter's part in their directions."
        yield Picture("fisher", caption, _fisher(run))
    if run.count("profiles/value"):
        yield Picture("profiles", CAPTION, profile_figure(list(_profiles(run))))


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


def _profiles(run: Run) -> Iterator[Profile]:
    curves = zip(run.read("profiles/value"), run.read("profiles/rise"), strict=True)
    for (name, about), (values, rises) in zip(
        run.metrics["parameters"].items(), curves, strict=False
    ):
        middle = len(values) // 2
        first = max(0, middle - first_outside(rises[middle::-1]))
        shown = slice(first, middle + first_outside(rises[middle:]) + 1)
        yield Profile(name, about["profile"], values[shown], rises[shown])

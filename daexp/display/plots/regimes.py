"""The picture of task=regimes."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture


def figures(run: Run) -> Iterator[Picture]:
    if not run.count("regimes/label"):
        return
    x, labels = run.when(run.read("time")), run.read("regimes/label")
    names = run.read("quantity").tolist()[: style.MOST_PANELS]
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    cuts = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
    firsts, ends = cuts[:-1], cuts[1:]
    figure, grid = style.stacked(len(names))
    for place, (axes, name) in enumerate(zip(grid, names, strict=True)):
        style.line(axes, x, run.read("regimes/value")[:, place], style.BLACK, "series")
        for label, regime in enumerate(run.metrics["regimes"], 1):
            own, colour = labels[firsts] == label, style.COLOURS[(label - 1) % len(style.COLOURS)]
            left, right = edges[firsts[own]], edges[ends[own]]
            axes.broken_barh(
                list(zip(left, right - left, strict=True)),
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color=colour,
                alpha=0.18,
                linewidth=0,
            )
            mean = np.full(len(left), regime["mean"][place])
            axes.hlines(mean, left, right, colour, label=f"regime {label} and its mean")
        axes.set_ylabel(style.plain(name))
    run.finish_stack(figure, grid[-1])
    yield Picture("regimes", "The series, shaded by the regime in which each time lies.", figure)

"""The picture of task=bifurcation."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture

_MARKS = {"fold": ("o", style.VERMILION), "branch point": ("D", style.PURPLE)}
_OSCILLATION = ("s", style.GREEN)


def figures(run: Run) -> Iterator[Picture]:
    if not run.count("equilibria/branch"):
        return
    branch, values, states, unstable = (
        run.read(f"equilibria/{name}") for name in ("branch", "parameter", "state", "unstable")
    )
    size, points = states.shape[1], run.metrics["points"]
    names = run.read("variable").tolist()
    folded = [name.casefold() for name in names]
    shown = [
        names.index(name) if name in names else folded.index(name.casefold())
        for name in run.config["task"].get("variables", ())
    ] or range(size if size <= style.MOST_PANELS else 3)
    # A piece between two points is stable if both are; a change of stability is itself a point.
    stable = np.maximum(unstable[:-1], unstable[1:]) == 0
    changes = np.isin(values, [point["value"] for point in points])
    stable |= (changes[:-1] & (unstable[1:] == 0)) | (changes[1:] & (unstable[:-1] == 0))
    kind = np.where(np.diff(branch), -1, stable)
    starts = np.flatnonzero(np.diff(kind, prepend=-2))
    stretches = zip(starts, [*starts[1:], len(kind)], strict=True) if len(kind) else ()
    pieces = [
        (slice(first, last + 1), kind[first]) for first, last in stretches if kind[first] >= 0
    ]

    figure, grid = style.stacked(len(shown))
    for axes, variable in zip(grid, shown, strict=True):
        for rows, is_stable in pieces:
            look = ("-", style.BLUE, "stable") if is_stable else ("--", style.GREY, "unstable")
            axes.plot(values[rows], states[rows, variable], look[0], color=look[1], label=look[2])
        for point in points:
            marker, colour = _MARKS.get(point["kind"], _OSCILLATION)
            height = point["state"][names[variable]]
            axes.plot(point["value"], height, marker, color=colour, ms=5, label=point["kind"])
        axes.set_ylabel(style.with_unit(names[variable], run.record.units[variable]))
    grid[-1].set(xlabel=style.plain(run.metrics["parameter"]), xlim=run.metrics["range"])
    style.add_legend(figure)
    yield Picture("equilibria", "The equilibria and their stability along the parameter.", figure)

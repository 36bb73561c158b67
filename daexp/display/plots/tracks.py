"""The paths of things that the flow carries: a field `position` that holds x and y of each."""

from collections.abc import Iterator

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture

_MOST_TIMES = 100
_TRACKS = (
    ("truth/state", "truth", style.BLACK),
    ("analysis/mean", "analysis", style.BLUE),
)


def track_figures(run: Run) -> Iterator[Picture]:
    field = next((f for f in run.layout.fields if f.name == "position"), None)
    if not field or field.grid or field.size % 2 or (run.asked and field.name not in run.asked):
        return
    if not run.holds_whole(field):
        return
    first = run.layout.slices[field.name].start
    count, times = min(field.size // 2, style.MOST_PANELS), run.count("time")
    # A long track covers itself, and thinning would cut its corners.
    rows = slice(max(0, times - _MOST_TIMES), times)
    columns = min(count, 3 if count > 4 else 2)
    figure, grid = style.panels(-(-count // columns), columns, 6.4 / max(columns, 2))
    for axes in grid[count:]:
        axes.remove()
    for track, axes in enumerate(grid[:count]):
        pair = [first + 2 * track, first + 2 * track + 1]
        xs, ys = run.observed([run.layout.names[each] for each in pair], run.start_of(rows))
        _, in_x, in_y = np.intersect1d(xs["at"], ys["at"], return_indices=True)
        style.dots(axes, xs["value"][in_x], ys["value"][in_y])
        for path, label, colour in _TRACKS:
            if run.count(path):
                x, y = run.columns(path, rows, pair)
                style.line(axes, x, y, colour, label)
        axes.set(xlabel=f"x: {run.label(pair[0])}", ylabel=f"y: {run.label(pair[1])}")
        axes.set_aspect("equal", adjustable="datalim")
    style.add_legend(figure)
    which = "" if 2 * count == field.size else f" The first {count} of {field.size // 2}."
    yield Picture("tracks", f"Each drifter's track.{which}{run.stretch(rows)}", figure)

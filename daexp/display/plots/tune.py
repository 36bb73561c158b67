"""The pictures of task=tune."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from daexp.diagnostics.scores.aims import aim_of
from daexp.display.plots import style
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array

_KEYS = "trials/keys/"


def figures(run: Run) -> Iterator[Picture]:
    if not run.count("trials/score"):
        return
    scores, name = run.read("trials/score"), run.metrics["score"]
    keys = {p.removeprefix(_KEYS): run.read(p) for p in run.shapes if p.startswith(_KEYS)}
    sign = 1 if aim_of(name).word == "highest" else -1
    gains = sign * scores
    best = int(np.nanargmax(gains)) if np.isfinite(gains).any() else None

    figure, grid = style.side_by_side(len(keys), 2.8, style.plain(name))
    for axes, (key, values) in zip(grid, keys.items(), strict=True):
        _trials(axes, values, scores, best)
        if style.spans_decades(values):
            axes.set_xscale("log")
            style.plain_log_ticks(axes.xaxis)
        axes.set_xlabel(style.plain(key))
    style.add_legend(figure)
    yield Picture("trials", f"The {name} of each trial against the keys searched.", figure)

    figure, (axes,) = style.panels()
    order = np.arange(1, len(scores) + 1)
    _trials(axes, order, scores, best)
    record = np.fmax.accumulate(gains) * sign
    axes.step(order, record, where="post", color=style.BLACK, linewidth=0.9, label="best so far")
    axes.set(xlabel="trial", ylabel=style.plain(name))
    style.whole_ticks(axes.xaxis)
    style.add_legend(figure)
    yield Picture("search", f"The {name} of the trials, in the order they were made.", figure)


def _trials(axes: Axes, x: Array, scores: Array, best: int | None) -> None:
    axes.plot(x, scores, "o", color=style.BLUE, markersize=3.5, label="trial")
    if best is not None:
        axes.plot(x[best], scores[best], "*", color=style.VERMILION, markersize=12, label="best")
    if np.isnan(scores).any():
        style.mark_failures(axes, [(x[np.isnan(scores)], style.BLACK)])
    if style.spans_decades(scores, 10):
        axes.set_yscale("log")
        style.plain_log_ticks(axes.yaxis)

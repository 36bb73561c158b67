"""How large the errors are, and whether the method knows it."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import Run
from daexp.display.plots.style import Picture
from daexp.numerics.arrays import Array

_MOST_POINTS = 500
_MOST_BARS = 101
_SIZES = {
    "rmse_forecast": ("forecast error", style.ORANGE, "-"),
    "rmse_analysis": ("analysis error", style.BLUE, "-"),
    "rmse_smoother": ("smoother error", style.GREEN, "-"),
    "spread": ("analysis spread", style.BLACK, "--"),
}
_SIZES_WITHOUT_TRUTH = {
    "spread_forecast": ("forecast spread", style.ORANGE, "-"),
    "spread": ("analysis spread", style.BLUE, "--"),
}


def cycle_series(run: Run, name: str) -> Array:
    """Return a score of each cycle, as means over blocks of cycles if there are many."""
    values = run.read(f"metrics/{name}")
    starts = np.arange(0, len(values), _block(run))
    known = np.isfinite(values)
    counts = np.add.reduceat(known.astype(int), starts)
    return np.add.reduceat(np.where(known, values, 0), starts) / np.where(counts, counts, np.nan)


def averaging(run: Run) -> str:
    return f" Means over {_block(run)} cycles." if _block(run) > 1 else ""


def _block(run: Run) -> int:
    return math.ceil(run.count("metrics/at") / _MOST_POINTS)


def shade_burn_in(run: Run, axes: Axes) -> None:
    if run.record.burn_in:
        times = run.read("metrics/at")
        ends = run.when(times[[0, min(run.record.burn_in, len(times)) - 1]])
        axes.axvspan(ends[0], ends[1], color="0.92", zorder=0, label="burn-in")


def error_figures(run: Run) -> Iterator[Picture]:
    if not run.count("metrics/at"):
        return
    twin = run.count("metrics/rmse_analysis")
    if not twin and run.is_zero("metrics/spread_forecast"):  # Such as a fit with no noise.
        return
    figure, (axes,) = style.panels()
    _draw_sizes(run, axes, _SIZES if twin else _SIZES_WITHOUT_TRUTH)
    axes.set_ylabel(style.with_unit("RMS error and spread" if twin else "RMS spread", run.unit))
    run.time_axis(axes)
    style.add_legend(figure)
    caption = "The spread over time: the error that the method expects to have."
    if twin:
        caption = "Error and spread over time. A well-tuned method's spread is near its error."
    yield Picture("error" if twin else "spread", caption + averaging(run), figure)


def field_error_figures(run: Run) -> Iterator[Picture]:
    """Draw each field's scores by themselves, in its own unit."""
    fields = [f for f in run.layout.fields if run.count(f"metrics/fields/{f.name}/spread")]
    for title, page in pages("error_by_field", fields):
        figure, grid = style.stacked(len(page))
        for axes, field in zip(grid, page, strict=True):
            _draw_sizes(run, axes, _SIZES, f"fields/{field.name}/")
            axes.set_ylabel(style.with_unit(field.name, field.unit))
        run.finish_stack(figure, grid[-1])
        yield Picture(title, "Each field's RMS scores over time." + averaging(run), figure)


def _draw_sizes(
    run: Run, axes: Axes, sizes: dict[str, tuple[str, str, str]], group: str = ""
) -> None:
    x, drawn = run.when(cycle_series(run, "at")), []
    for name, (label, colour, dashes) in sizes.items():
        if run.count(f"metrics/{group}{name}") == run.count("metrics/at"):
            drawn.append(cycle_series(run, group + name))
            style.line(axes, x, drawn[-1], colour, label, dashes)
    shade_burn_in(run, axes)
    style.fit_sizes(axes, np.concatenate(drawn))


def rank_figures(run: Run) -> Iterator[Picture]:
    if not run.count("diagnostics/rank_histogram"):
        return
    counts = run.read("diagnostics/rank_histogram")
    edges = np.r_[0 : len(counts) : math.ceil(len(counts) / _MOST_BARS), len(counts)]
    widths = np.diff(edges)
    share = np.add.reduceat(counts, edges[:-1]) / widths / counts.mean()
    figure, (axes,) = style.panels()
    axes.bar(edges[:-1] + (widths - 1) / 2, share, 0.9 * widths, color=style.BLUE)
    style.reference(axes, 1, "a reliable analysis")
    axes.set(xlabel="rank of the truth in the analysis", ylabel="frequency ÷ expected frequency")
    style.whole_ticks(axes.xaxis)
    style.add_legend(figure)
    caption = "Rank histogram. A U means too little spread, a dome too much, and a slope a bias."
    yield Picture("rank_histogram", caption, figure)

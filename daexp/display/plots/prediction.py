"""The free forecast that follows the last analysis."""

from collections.abc import Iterator, Sequence

import numpy as np

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import Run, thinned
from daexp.display.plots.series import VariablePanels
from daexp.display.plots.style import Picture

_MOST_LEADS = 2000


def prediction_figures(run: Run, variables: Sequence[int]) -> Iterator[Picture]:
    if count := run.count("prediction/lead"):
        leads = thinned(count, _MOST_LEADS)
        for name, page in pages("forecast", variables):
            yield _course(run, name, page, leads)
        if run.count("prediction/rmse") or not run.is_zero("prediction/rms_spread"):
            yield _skill(run, leads)


def _course(run: Run, name: str, variables: Sequence[int], leads: slice) -> Picture:
    stack = VariablePanels(run, variables)
    ahead, times = run.read("prediction/at", leads), run.read("time", run.recent)
    # The analyses before it, over as long a time, show what the forecast set out from.
    first = min(int(np.searchsorted(times, 2 * ahead[0] - ahead[-1])), max(0, len(times) - 20))
    past = slice(run.recent.start + first, run.recent.stop)
    for group, truth, rows, x, colour, label in (
        ("analysis", "truth/state", past, run.when(times[first:]), style.BLUE, "analysis"),
        ("prediction", "prediction/truth", leads, run.when(ahead), style.GREEN, "free forecast"),
    ):
        stack.truth(truth, rows, x)
        stack.estimate(group, rows, x, colour, label)
    stack.observations(times[first])
    for axes in stack.grid:
        axes.axvline(run.when(times)[-1], color=style.GREY, linestyle=":", linewidth=0.9)
    caption = "The last analyses, and the free forecast that follows them."
    return Picture(name, caption, stack.finish())


def _skill(run: Run, leads: slice) -> Picture:
    figure, (axes,) = style.panels()
    lead, twin = run.read("prediction/lead", leads), run.count("prediction/rmse")
    if twin:
        style.line(axes, lead, run.read("prediction/rmse", leads), style.BLUE, "error")
    style.line(axes, lead, run.read("prediction/rms_spread", leads), style.BLACK, "spread", "--")
    verdict = run.metrics.get("prediction") or {}
    if (threshold := verdict.get("skill_threshold")) is not None:
        axes.axhline(threshold, color=style.GREY, linestyle=":", label="limit of skill")
    if (lost := verdict.get("skill_lost_at")) is not None:
        axes.axvline(lost, color=style.VERMILION, linewidth=1, label=f"skill lost at {lost:.3g}")
    axes.set_ylim(bottom=0)
    axes.set_xlabel(style.with_unit("lead time", run.record.time_unit))
    axes.set_ylabel(style.with_unit("RMS error and spread" if twin else "RMS spread", run.unit))
    style.add_legend(figure)
    what = "error and spread" if twin else "spread"
    return Picture("lead_time", f"The free forecast's {what} against lead time.", figure)

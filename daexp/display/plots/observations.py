"""The observations against the forecast, which needs no truth."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from daexp.display.plots import style
from daexp.display.plots.reading import MOST_TIMES, Run, thinned
from daexp.display.plots.scores import averaging, cycle_series, shade_burn_in
from daexp.display.plots.style import Picture
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.numerics.mapped_grid import MappedGrid
from daexp.tasks.cycling.record import AssimilationRecord

_MOST_SAMPLED = 200_000
_WIDEST = 6.0
_COLUMNS = (
    *("innovation", "innovation_std", "censored", "period", "logarithm"),
    *("analysis", "analysis_lower", "analysis_upper", "truth"),
)


def innovation_figures(run: Run) -> Iterator[Picture]:
    since = -np.inf if run.scored_from is None else run.scored_from
    table = run.observations("innovation", "innovation_std", since=since, most=_MOST_SAMPLED)
    with np.errstate(all="ignore"):
        scaled = table["innovation"] / table["innovation_std"]
    known = np.isfinite(scaled)
    if not known.any():
        return
    at, scaled = table["at"][known], scaled[known]
    figure, (course, histogram, ratio, spare) = style.panels(
        2, 2, 2.2, width_ratios=(4, 1), sharex="col"
    )
    spare.remove()
    shown = np.random.default_rng(0).permutation(len(at))[:MOST_TIMES]
    style.dots(course, run.when(at[shown]), scaled[shown], "")
    course.axhspan(-2, 2, color=style.BLUE, alpha=0.15, linewidth=0, label="expected 95%")
    course.set_ylabel("innovation ÷ expected std")
    reach = max(4.0, 1.05 * float(np.abs(scaled[shown]).max()))
    course.set_ylim(-reach, reach)

    bins = np.linspace(-reach, reach, int(np.clip(2 * np.sqrt(len(scaled)), 12, 60)))
    histogram.hist(scaled, bins.tolist(), density=True, orientation="horizontal", color="0.7")
    z = np.linspace(-_WIDEST, _WIDEST, 200)
    style.line(
        histogram, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), z, style.BLUE, "standard normal"
    )
    histogram.set(xlabel="density", ylim=(-reach, reach))
    histogram.tick_params(labelleft=False, labelbottom=True)

    ratios = cycle_series(run, "innovation_ratio")
    style.line(ratio, run.when(cycle_series(run, "at")), ratios, style.VERMILION, "")
    style.reference(ratio, 1, "expected mean square")
    shade_burn_in(run, course)
    shade_burn_in(run, ratio)
    ratio.set_ylabel("mean square of the above")
    style.fit_sizes(ratio, np.maximum(ratios, 1))
    run.time_axis(ratio)
    figure.align_ylabels([course, ratio])
    style.add_legend(figure)
    caption = (
        "Innovations (observed minus forecast) over their expected standard deviation: standard "
        "normal if the errors are well described."
        + (f" The dots are a sample of {len(shown)}." if len(shown) < len(at) else "")
    )
    yield Picture("innovations", caption + averaging(run).replace("Means", "Below, means"), figure)


def derived_figures(run: Run) -> Iterator[Picture]:
    """Draw what is observed but is no variable, such as a sum or a point between grid points."""
    for title, rows in run.stretches("observed").items():
        yield from _derived(run, title, rows)


def _derived(run: Run, title: str, rows: slice) -> Iterator[Picture]:
    since = run.start_of(rows)
    table = run.observations("name", since=since)
    mapped = {field.name for field in run.layout.fields if isinstance(field.grid, MappedGrid)}
    variables = {*run.layout.names, *mapped}
    names, counts = np.unique(table["name"], return_counts=True)
    others = [n for n in names[np.argsort(-counts, kind="stable")].tolist() if n not in variables]
    if not others:
        return
    shown = others[: style.MOST_PANELS]
    figure, grid = style.stacked(len(shown))
    for axes, name, own in zip(grid, shown, run.observed(shown, since, *_COLUMNS), strict=True):
        kept = thinned(len(own["at"]), MOST_TIMES)
        _quantity(run, axes, {column: values[kept] for column, values in own.items()})
        axes.set_ylabel(style.plain(name))
    run.finish_stack(figure, grid[-1])
    caption = "Observed quantities that are no variable of the model."
    if len(shown) < len(others):
        caption += f" {len(shown)} of {len(others)} are shown."
    yield Picture(title, caption + run.stretch(rows), figure)


def _quantity(run: Run, axes: Axes, table: dict[str, Array]) -> None:
    x, value = run.when(table["at"]), table["value"]
    censored = table.get("censored", np.full(len(x), ""))
    if len(x) and "period" in table and (period := table["period"][0]):
        # An angle is drawn without its jumps, and all else on the same turn.
        course = table.get("analysis", value).copy()
        known = np.isfinite(course)
        course[known] = np.unwrap(course[known], period=period)
        for name in table.keys() & {
            "value",
            "truth",
            "analysis",
            "analysis_lower",
            "analysis_upper",
        }:
            table[name] = course + wrapped(table[name] - course, table["period"])
        value = table["value"]
    style.observed(axes, x, value, censored)
    if "truth" in table:
        style.line(axes, x, table["truth"], style.BLACK, "truth")
    if "analysis_lower" in table:
        style.line(axes, x, table["analysis"], style.BLUE, "analysis: median and 95% band")
        style.band(axes, x, table["analysis_lower"], table["analysis_upper"], style.BLUE)
        return
    if "analysis" in table:
        style.line(axes, x, table["analysis"], style.BLUE, "analysis")
    own = np.isfinite(value) & (censored == "")
    if "innovation" in table and own.any():
        moves = np.array([[0], [-2], [2]]) * table["innovation_std"][own] - table["innovation"][own]
        is_logarithm = (
            table["logarithm"][0]
            if "logarithm" in table
            else run.record.own(AssimilationRecord).scores_logarithms
        )
        mean, low, high = (
            value[own] * np.exp(moves.clip(max=30)) if is_logarithm else value[own] + moves
        )
        style.line(axes, x[own], mean, style.GREY, "forecast ± 2 std, observation error included")
        style.band(axes, x[own], low, high, style.GREY)

"""Single variables and parameters over time."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import MOST_TIMES, Run, thinned
from daexp.display.plots.style import Picture

_ESTIMATES = {"analysis": style.BLUE, "smoother": style.GREEN}


def state_figures(run: Run, variables: Sequence[int]) -> Iterator[Picture]:
    caption = "The free run and its observations."
    if run.count("analysis/mean"):
        known = "Truth, observations" if run.count("truth/state") else "Observations"
        caption = f"{known} and the estimate, with a band of two standard deviations."
    for stem, rows in run.stretches("state").items():
        for name, page in pages(stem, variables):
            yield Picture(name, caption + run.stretch(rows), _states(run, page, rows))


def _states(run: Run, variables: Sequence[int], rows: slice) -> Figure:
    figure, grid = style.stacked(len(variables))
    x = run.when(run.read("time", rows))
    observed = run.observed(variables, run.start_of(rows))
    if run.count("truth/state"):
        for axes, truth in zip(grid, run.columns("truth/state", rows, variables), strict=True):
            style.line(axes, x, truth, style.BLACK, "truth")
    for axes, variable, (at, values) in zip(grid, variables, observed, strict=True):
        shown = thinned(len(at), MOST_TIMES)
        style.dots(axes, run.when(at[shown]), values[shown])
        axes.set_ylabel(run.label(variable))
    for estimate, colour in _ESTIMATES.items():
        if run.count(f"{estimate}/mean") == run.count("time"):
            means = run.columns(f"{estimate}/mean", rows, variables)
            spreads = run.columns(f"{estimate}/spread", rows, variables)
            for axes, mean, spread in zip(grid, means, spreads, strict=True):
                style.line_with_spread(axes, x, mean, spread, colour, f"{estimate} ± 2 std")
    run.finish_stack(figure, grid[-1])
    return figure


def parameter_figures(run: Run) -> Iterator[Picture]:
    names = [
        path.removeprefix("parameters/").removesuffix("/mean")
        for path in run.shapes
        if path.startswith("parameters/") and path.endswith("/mean") and run.count(path)
    ]
    rows = thinned(run.count("time"), MOST_TIMES)
    for title, page in pages("parameters", names):
        figure, grid = style.stacked(len(page))
        for axes, name in zip(grid, page, strict=True):
            _parameter(run, axes, f"parameters/{name}", rows, style.BLUE, "estimate")
            if run.count(f"smoother/parameters/{name}/mean") == run.count("time"):
                _parameter(run, axes, f"smoother/parameters/{name}", rows, style.GREEN, "smoother")
            if (true := (run.facts.get("true_parameters") or {}).get(name)) is not None:
                style.reference(axes, true, "true value")
            axes.set_ylabel(style.plain(name))
        run.finish_stack(figure, grid[-1])
        yield Picture(title, "The estimated parameters over time." + run.stretch(rows), figure)


def _parameter(run: Run, axes: Axes, group: str, rows: slice, colour: str, label: str) -> None:
    x, mean = run.when(run.read("time", rows)), run.read(f"{group}/mean", rows)
    if run.count(f"{group}/lower"):
        low, high = (run.read(f"{group}/{end}", rows) for end in ("lower", "upper"))
    else:
        half = 1.96 * run.read(f"{group}/spread", rows)
        low, high = mean - half, mean + half
    style.line(axes, x, mean, colour, label)
    style.band(axes, x, low, high, colour, "95% interval" if label == "estimate" else "")

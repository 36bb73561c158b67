"""Single variables and parameters over time."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daexp.display.plots import style
from daexp.display.plots.choosing import pages
from daexp.display.plots.reading import MOST_TIMES, Run, thinned
from daexp.display.plots.style import Picture
from daexp.errors import InputError
from daexp.models.formulas import Formula, Formulas
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.tasks.cycling.record import AssimilationRecord

_ESTIMATES = {"analysis": style.BLUE, "smoother": style.GREEN}


def state_figures(run: Run, variables: Sequence[int]) -> Iterator[Picture]:
    caption = "The free run and its observations."
    if run.count("analysis/mean"):
        known = "Truth, observations" if run.count("truth/state") else "Observations"
        width = "95% of the members" if run.count("analysis/lower") else "two standard deviations"
        band = "" if run.is_zero("metrics/spread") else f", with a band of {width}"
        caption = f"{known} and the estimate{band}."
    for stem, rows in run.stretches("state").items():
        for name, page in pages(stem, variables):
            yield Picture(name, caption + run.stretch(rows), _states(run, page, rows))


def _states(run: Run, variables: Sequence[int], rows: slice) -> Figure:
    stack = VariablePanels(run, variables)
    x = run.when(run.read("time", rows))
    stack.truth("truth/state", rows, x)
    stack.observations(run.start_of(rows))
    for estimate, colour in _ESTIMATES.items():
        if run.count(f"{estimate}/mean") == run.count("time"):
            stack.estimate(estimate, rows, x, colour, estimate)
    return stack.finish()


class VariablePanels:
    """A panel for each variable, over one time axis."""

    def __init__(self, run: Run, variables: Sequence[int]) -> None:
        self._run, self._variables = run, variables
        self._figure, self.grid = style.stacked(len(variables))

    def truth(self, path: str, rows: slice, x: Array) -> None:
        if self._run.count(path):
            for axes, values in zip(self.grid, self._columns(path, rows), strict=True):
                style.line(axes, x, values, style.BLACK, "truth")

    def estimate(self, group: str, rows: slice, x: Array, colour: str, label: str) -> None:
        means, spreads = (self._columns(f"{group}/{name}", rows) for name in ("mean", "spread"))
        if not np.any(spreads):
            lows = highs = means
        elif self._run.count(f"{group}/lower"):
            label += ", 95% band"
            lows, highs = (self._columns(f"{group}/{end}", rows) for end in ("lower", "upper"))
        else:
            label += " ± 2 std"
            lows, highs = means - 2 * spreads, means + 2 * spreads
        each = zip(self.grid, self._variables, means, lows, highs, strict=True)
        for axes, variable, mean, *ends in each:
            low, high = np.clip(ends, *self._run.bounds(variable))
            style.line(axes, x, mean, colour, label)
            style.band(axes, x, low, high, colour)

    def observations(self, since: float) -> None:
        run = self._run
        names = [run.layout.names[variable] for variable in self._variables]
        tables = run.observed(names, since, "censored", "period")
        course = "analysis/mean" if run.count("analysis/mean") else "truth/state"
        for axes, variable, table in zip(self.grid, self._variables, tables, strict=True):
            shown = thinned(len(table["at"]), MOST_TIMES)
            at, values = table["at"][shown], table["value"][shown]
            if "period" in table:  # An angle is drawn on the turn that the variable has reached.
                near = np.interp(
                    at, run.read("time"), run.columns(course, slice(None), [variable])[0]
                )
                values = near + wrapped(values - near, table["period"][shown])
            censored = table["censored"][shown] if "censored" in table else np.full(len(at), "")
            style.observed(axes, run.when(at), values, censored)

    def finish(self) -> Figure:
        for axes, variable in zip(self.grid, self._variables, strict=True):
            axes.set_ylabel(self._run.label(variable))
        self._run.finish_stack(self._figure, self.grid[-1])
        return self._figure

    def _columns(self, path: str, rows: slice) -> Array:
        return self._run.columns(path, rows, self._variables)


def parameter_figures(run: Run, leaving_out: Sequence[str] = ()) -> Iterator[Picture]:
    names = [
        path.removeprefix("parameters/").removesuffix("/mean")
        for path in run.shapes
        if path.startswith("parameters/") and path.endswith("/mean") and run.count(path)
    ]
    rows = thinned(run.count("time"), MOST_TIMES)
    for title, page in pages("parameters", [name for name in names if name not in leaving_out]):
        figure, grid = style.stacked(len(page))
        for axes, name in zip(grid, page, strict=True):
            _parameter(run, axes, f"parameters/{name}", rows, style.BLUE, "estimate")
            if run.count(f"smoother/parameters/{name}/mean") == run.count("time"):
                _parameter(run, axes, f"smoother/parameters/{name}", rows, style.GREEN, "smoother")
            if (true := run.record.own(AssimilationRecord).true_parameters.get(name)) is not None:
                style.reference(axes, true, "true value")
            elif (path := _true_path(run, name, times := run.read("time", rows))) is not None:
                style.line(axes, run.when(times), path, style.BLACK, "truth")
            axes.set_ylabel(style.plain(name))
        run.finish_stack(figure, grid[-1])
        yield Picture(title, "The estimated parameters over time." + run.stretch(rows), figure)


def _true_path(run: Run, name: str, times: Array) -> Array | None:
    """Return the values of a parameter that the truth takes from an expression of the time."""
    own = run.config.get("truth", {}).get("params", {})
    if not isinstance(own.get(name), str):
        return None
    given = run.config["model"]["params"] | own
    params = {n: Formula.of(v, n) if isinstance(v, str) else v for n, v in given.items()}
    try:
        return np.broadcast_to(Formulas(params).at(params, times)[name], times.shape)
    except InputError:  # It names a default of truth.model, which the run does not store.
        return None


def _parameter(run: Run, axes: Axes, group: str, rows: slice, colour: str, label: str) -> None:
    x, mean = run.when(run.read("time", rows)), run.read(f"{group}/mean", rows)
    if run.count(f"{group}/lower"):
        low, high = (run.read(f"{group}/{end}", rows) for end in ("lower", "upper"))
    else:
        half = 1.96 * run.read(f"{group}/spread", rows)
        low, high = mean - half, mean + half
    style.line(axes, x, mean, colour, label)
    style.band(axes, x, low, high, colour, "95% interval" if label == "estimate" else "")

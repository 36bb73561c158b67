"""A result as the pictures need it: thinned as it is read, with its names, units and dates."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daexp.display.plots.style import add_legend, with_unit
from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array
from daexp.storage.grids import stored_layout
from daexp.storage.result import Result, arrays_of
from daexp.storage.series import series_of

_MOST_OBSERVATIONS = 1_000_000
MOST_TIMES = 3000
_READABLE_TIMES = 200
# Numbers from the last cycles of a diverging run overflow when an axis is scaled to them.
_LARGEST = 1e100


def thinned(count: int, most: int) -> slice:
    """Return at most `most` evenly spaced rows, of which the last row is one."""
    step = max(1, math.ceil(count / most))
    return slice((count - 1) % step, count, step)


class Run:
    def __init__(self, result: Result, variables: Sequence[str] = ()) -> None:
        self._result, self.metrics = result, result.metrics
        self._arrays = arrays_of(result)
        self.record = self._arrays.record
        self.shapes = self._arrays.shapes
        self.asked = list(variables)
        """The names of the variables and fields to draw; empty to leave the choice open."""
        if self.asked:
            if not self.count("time"):
                raise InputError("This run stored no states to choose from. Remove --variables.")
            for name in self.asked:
                if not np.isin(self.layout.select([name], "--variables"), self.stored).any():
                    raise InputError(
                        f"--variables names {name}, which output.variables left out of this run. "
                        + suggest("", self.read("variable", slice(0, 20)).tolist())
                    )

    @property
    def config(self) -> dict[str, Any]:
        return self._result.config

    def series(self) -> dict[str, "Run"]:
        return {label: Run(part) for label, part in series_of(self._result).items()}

    def count(self, path: str) -> int:
        """Return how many rows an array has: none if it is absent."""
        return self.shapes.get(path, (0,))[0]

    def read(self, path: str, index: Any = ()) -> Array:
        """Return part of an array, with NaN for each number that cannot be drawn."""
        values = self._arrays.read(path, index)
        if values.dtype.kind != "f":
            return values
        return np.where(np.abs(values) < _LARGEST, values, np.nan)

    def is_zero(self, path: str) -> bool:
        return bool(self.count(path)) and not self.read(path).any()

    def columns(self, path: str, rows: slice, variables: Sequence[int]) -> Array:
        """Return a row for each of the variables, which may come in any order."""
        ascending, order = np.unique(np.searchsorted(self.stored, variables), return_inverse=True)
        return self.read(path, (rows, ascending.tolist())).T[order]

    @cached_property
    def stored(self) -> Array:
        """Each stored variable's index in the model's state."""
        is_part = self.count("variable_index")
        return self.read("variable_index") if is_part else np.arange(self.layout.size)

    def holds_whole(self, field: Field) -> bool:
        return len(self.stored[self.span(field)]) == field.size

    def span(self, field: Field) -> slice:
        """Return the columns of the stored states that belong to a field."""
        whole = self.layout.slices[field.name]
        return slice(*np.searchsorted(self.stored, [whole.start, whole.stop]).tolist())

    @cached_property
    def layout(self) -> Layout:
        return stored_layout(self._arrays)

    @property
    def unit(self) -> str:
        """The unit of a score over the whole state, which it has only if all fields share one."""
        units = {field.unit for field in self.layout.fields}
        return units.pop() if len(units) == 1 else "mixed units"

    def start_of(self, rows: slice) -> float:
        """Return the time from which the observations belong in a picture of these rows."""
        return self.read("time", rows)[0] if rows.start and not rows.step else -math.inf

    def bounds(self, variable: int) -> tuple[float | None, float | None]:
        pairs = zip(self.record.fields, self.layout.slices.values(), strict=True)
        field = next(field for field, span in pairs if variable < span.stop)
        return field.get("lower"), field.get("upper")

    def label(self, variable: int) -> str:
        field = next(f for f in self.layout.fields if variable < self.layout.slices[f.name].stop)
        return with_unit(self.layout.name_of(variable), field.unit)

    @cached_property
    def recent(self) -> slice:
        """The last stored times: as many as the eye can follow and as are quick to read."""
        count = self.count("time")
        most = min(_READABLE_TIMES, max(20, _MOST_OBSERVATIONS // len(self.stored)))
        return slice(0 if count <= 1.5 * most else count - most, count)

    def stretches(self, name: str) -> dict[str, slice]:
        """Return the rows to draw over time, by the name of their picture."""
        is_twin = self.count("analysis/mean") and self.count("truth/state")
        if is_twin or not self.recent.start:
            return {name: self.recent}
        # A long twin is all alike, but a record or a free run is worth seeing whole.
        return {name: self.recent, f"{name}_whole": thinned(self.count("time"), MOST_TIMES)}

    def stretch(self, rows: slice) -> str:
        """Say, for a caption, which of the stored times these are, unless they are all."""
        if rows.start and not rows.step:
            return f" The last {rows.stop - rows.start} of {rows.stop} stored times."
        return f" One stored time in {rows.step}." if (rows.step or 1) > 1 else ""

    def observations(
        self, *columns: str, since: float = -math.inf, most: int = _MOST_OBSERVATIONS
    ) -> dict[str, Array]:
        """Return `at` and other columns of the observations from a time on, thinned if many."""
        count = self.count("observations/at")
        if not count:
            return {name: np.empty(0) for name in ("at", *columns)}
        first = self._row_before(since)
        step = math.ceil((count - first) / most)
        # A step that shared a factor with the size of the network would meet only some stations.
        while math.gcd(step, count) > 1:
            step += 1
        rows = slice(first, count, step)
        table = {name: self.read(f"observations/{name}", rows) for name in ("at", *columns)}
        return {name: column[table["at"] >= since] for name, column in table.items()}

    def observed(self, names: Sequence[str], since: float, *more: str) -> list[dict[str, Array]]:
        """Return each name's rows from a time on: `at`, `value`, and those stored of `more`."""
        columns = ["at", "value", *(c for c in more if self.count(f"observations/{c}"))]
        found: list[list[dict[str, Array]]] = [[] for _ in names]
        count = self.count("observations/at")
        for first in range(self._row_before(since) if count else 0, count, _MOST_OBSERVATIONS):
            rows = slice(first, first + _MOST_OBSERVATIONS)
            table = {c: self.read(f"observations/{c}", rows) for c in ("name", *columns)}
            for pieces, wanted in zip(found, names, strict=True):
                own = (table["name"] == wanted) & (table["at"] >= since)
                pieces.append({c: table[c][own] for c in columns})
        return [
            {c: np.concatenate([piece[c] for piece in pieces] or [np.empty(0)]) for c in columns}
            for pieces in found
        ]

    def _row_before(self, time: float) -> int:
        """Return a row of the observations shortly before a time, without reading them all."""
        count = self.count("observations/at")
        step = math.ceil(count / 10_000)
        earlier = np.searchsorted(self.read("observations/at", slice(0, count, step)), time)
        return max(0, int(earlier) - 1) * step

    @cached_property
    def scored_from(self) -> float | None:
        """The time of the first cycle after the burn-in, if the run got there."""
        burn_in = self.record.burn_in
        if burn_in >= self.count("metrics/at"):
            return None
        return float(self.read("metrics/at", slice(burn_in, burn_in + 1))[0])

    def when(self, times: Array) -> Array:
        """Return times as positions on an axis that `time_axis` labels."""
        if not (clock := self.record.clock):
            return times
        return clock.days(times) + dates.date2num(np.datetime64(clock.origin, "us"))

    def finish_stack(self, figure: Figure, lowest: Axes) -> None:
        """Give stacked panels their shared time axis, aligned labels and one legend."""
        self.time_axis(lowest)
        figure.align_ylabels()
        add_legend(figure)

    def time_axis(self, axes: Axes) -> None:
        if self.record.time_origin:
            if axes.dataLim.width == 0:
                axes.set_xlim(axes.dataLim.x0 - 2, axes.dataLim.x0 + 2)
            locator = dates.AutoDateLocator(minticks=3, maxticks=9)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
            axes.set_xlabel("date")
        else:
            if self.count("time") == 1 >= self.count("metrics/at") + self.count("prediction/at"):
                axes.set_xticks(self.read("time"))
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.set_xlabel(with_unit("time", self.record.time_unit))

    def moment(self, time: float) -> str:
        if self.record.time_origin:
            date = dates.num2date(self.when(np.asarray(time)))
            return f"{date:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        return f"time {time:.10g} {self.record.time_unit}".strip()

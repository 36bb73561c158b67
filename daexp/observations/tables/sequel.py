"""Reading a table as the sequel to earlier runs, whether or not it repeats their rows."""

import math
from pathlib import Path

import numpy as np

from daexp.errors import InputError
from daexp.models.layout import Layout
from daexp.models.schedule import Doses
from daexp.numerics.arrays import Array
from daexp.observations.events import GivenDoses, doses_of
from daexp.observations.history import History, dose_rows, value_digests
from daexp.observations.tables.matching import Entries
from daexp.observations.tables.table import Table, listed
from daexp.observations.tables.times import Times

_CURE = "To use them, go on from a run that ended before them."


def no_new_rows(path: Path, history: History, *warnings: str) -> InputError:
    said = (
        f"{path} has no new rows of observations after the last time of {history.where}, so "
        "nothing was run. Go on from that same run when there are some."
    )
    return InputError(" ".join([said, *warnings]))


class Sequel:
    def __init__(self, history: History, table: Table, times: Times) -> None:
        self.history, self._table, self._times = history, table, times
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.late = np.empty(0, np.uint64)
        """The digests of the values that came too late, so that later runs do not warn again."""
        self._span = times.values.min(), times.values.max()

    def input_rows(self, name: str, new: Array) -> Array:
        return self._joined(f"values of {name}", self.history.inputs[name], new, self._span)

    def doses(self, doses: Doses | None, keys: GivenDoses, layout: Layout) -> Doses | None:
        """Return the earlier doses together with today's."""
        old, new, joined = self.history.doses, dose_rows(doses), {}
        columns = [layout.index(n, "obs.doses") for n in keys if isinstance(keys[n], str | int)]
        for index in np.union1d(old[:, 2], new[:, 2]).astype(int):
            # A list in the keys is the whole plan, where a file may hold only the new rows.
            name, span = (
                layout.names[index],
                self._span if index in columns else (-math.inf, math.inf),
            )
            was, now = (rows[rows[:, 2] == index, :2] for rows in (old, new))
            joined[name] = self._joined(f"doses to {name}", was, now, span)
        return doses_of(joined, layout)

    def skip(self, entries: Entries) -> float:
        """Return the earliest time that is new, and say what lies before it."""
        history, table, at = self.history, self._table, self._times.values[entries.rows]
        old = np.flatnonzero((history.start <= at) & (at <= history.end))
        old = old[~np.isnan(entries.values[old])]
        digests = value_digests(entries.operator, entries.things[old], at[old], entries.values[old])
        is_late = ~np.isin(digests, history.digests)
        self.late = digests[is_late]
        if is_late.any():
            lines = [str(table.lines[row]) for row in np.unique(entries.rows[old[is_late]])]
            self.warnings.append(
                f"Late or changed values were skipped ({len(self.late):,}; {table.line_word} "
                f"{listed(lines)} of {table.path.name}), since {history.where} had passed their "
                f"time. {_CURE}"
            )
        if not (at > history.end).any():
            raise no_new_rows(table.path, history, *self.warnings)
        if skipped := np.count_nonzero(self._times.values <= history.end):
            self.notes.append(f"Rows up to the last time of prior.path, skipped: {skipped:,}.")
        return math.nextafter(history.end, math.inf)

    def _joined(self, what: str, old: Array, new: Array, span: tuple[float, float]) -> Array:
        rows, late, ahead = self.history.joined(old, new, span)
        if late:
            self.warnings.append(
                f"Late or changed {what} were skipped ({late:,}), since {self.history.where} had "
                f"passed their time. {_CURE}"
            )
        if ahead:
            self.notes.append(f"Later {what} that an earlier file gave, still used: {ahead:,}.")
        return rows

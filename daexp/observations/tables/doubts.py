"""Warnings about a table that could be read, but may not mean what it was taken for."""

from collections.abc import Collection, Iterator

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.tables.matching import Entries
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.table import TIME_NAMES, Table, listed, plain_name
from daexp.observations.tables.time_columns import counts_rows, holds_clocks, holds_dates
from daexp.observations.tables.time_names import PARTS, part_named, suggests_series
from daexp.observations.tables.times import Times

_NINES = [float("9" * n + tail) for n in range(2, 9) for tail in ("", ".9", ".99", ".999")]
_LIMITS = (-32768, -32767, 32767, 65535, 9.969209968386869e36, 9.96921e36, -3.4028235e38)
_LARGE = (*_NINES, 1e20, 1e30, 1e34, 1e35, 1e36)
_FILL_CODES = np.array(
    [*_LARGE, *np.negative(_LARGE), *_LIMITS, -9, -9.9, -9.99, -6999, -7777, -7999, -8888],
    np.float32,
)
_REPLICATE_NAMES = ("rep", "replicate", "repeat", "replication")
_NO_VALUE_FLAGS = ("mdv", "evid")  # In NONMEM's and Monolix's tables.


def doubts(
    numbers: Numbers, times: Times, entries: Entries, inputs: Collection[int], unused: list[int]
) -> list[str]:
    table, found = numbers.table, []
    counted = ~np.isnan(entries.values) & (times.values[entries.rows] >= times.start)
    if counted.any():
        rows, things = entries.rows[counted], entries.things[counted]
        found += _Mixing(table, times, rows, things).doubts(unused)
        found += _fill_codes(table, entries.values[counted], rows, entries.operator.labels[things])
    for column in inputs:
        rows = np.flatnonzero(~np.isnan(values := numbers.values(column)))
        names = np.full(len(rows), table.title(column).encode())
        found += _fill_codes(table, values[rows], rows, names)
    return found


def counter_doubts(table: Table, times: Times) -> list[str]:
    """Doubt a time that was taken from the first column for want of another."""
    is_nameless = not table.names[times.columns[0]] and any(table.names)
    if not (is_nameless and times.origin is None and counts_rows(times.values)):
        return []
    return [
        f"The time is taken from a column of {table.path.name} that has no name and only counts "
        f"the rows. Name the time with obs.time; obs.time={table.number(0)} keeps this one."
    ]


def _fill_codes(table: Table, values: Array, rows: Array, names: Array) -> Iterator[str]:
    """Find the usual codes for a missing value, where they lie far from a quantity's values."""
    with np.errstate(over="ignore"):
        is_code = np.isin(values.astype(np.float32), _FILL_CODES)
    found: dict[str, list[int]] = {}
    for name in np.unique(names[is_code])[:100]:
        is_own = names == name
        others, suspects = values[is_own & ~is_code], np.flatnonzero(is_own & is_code)
        for code in np.unique(values[suspects]):
            if _stands_out(code, others):
                found.setdefault(f"{code:.10g}", []).extend(suspects[values[suspects] == code])
    for code, places in found.items():
        where = listed([name.decode() for name in np.unique(names[places])])
        count = "once" if len(places) == 1 else f"{len(places):,} times"
        yield (
            f"{table.path.name} has {code} for {where} ({count}, from {table.line_word} "
            f"{table.lines[rows[places].min()]}), and it is used as a value. If it means "
            f"missing, give obs.missing={code if len(found) == 1 else '[' + ','.join(found) + ']'}."
        )


def _stands_out(code: float, others: Array) -> bool:
    if not len(others):
        return abs(code) > 1000 or code < -90
    if -90 < code < 0:  # It may well be a cold day.
        return bool(others.min() >= 0)
    if code > 0:
        return bool(code > 2.5 * np.abs(others).max())
    return bool(code < 2 * min(others.min(), 0))


class _Mixing:
    """Looks for rows that belong to different series or times, and are taken for one."""

    def __init__(self, table: Table, times: Times, rows: Array, things: Array) -> None:
        self._table, self._times = table, times
        order = np.lexsort((times.values[rows], things))
        self._rows = rows[order]
        self._same_thing = np.diff(things[order]) == 0
        self._same_time = self._same_thing & (np.diff(times.values[self._rows]) == 0)
        steps = np.diff(times.values)
        self._goes_back = times.origin is None and bool((steps < 0).any() and (steps > 0).any())

    def doubts(self, unused: list[int]) -> list[str]:
        found = [doubt for column in unused if (doubt := self._about(column))]
        return found[:3] or [*self._crowding(unused)]

    def _changes(self, column: int) -> Array:
        """Return, for each value but the first, whether its row differs from the one before."""
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(c, len(places)) for c in self._table.texts(column)])
        return np.diff(codes[self._rows]) != 0

    def _splits(self, column: int) -> bool:
        return bool(self._same_time.any() and (self._changes(column) & self._same_time).any())

    def _about(self, column: int) -> str | None:
        table = self._table
        name, title = table.names[column], table.title(column)
        if plain_name(name) in _NO_VALUE_FLAGS:
            cells = table.texts(column)
            if any(cells[row].strip("0.") for row in np.unique(self._rows)):
                return (
                    f"{title} marks rows of {table.path.name} that hold no observation, and they "
                    f"are used. Leave them out with 'obs.rows={{{name}:0}}'."
                )
        elif suggests_series(name):
            if self._holds_several_series(column):
                return (
                    f"{title} has several values in {table.path.name} and is not used, so their "
                    f"rows are taken as one series. {self._choice(column)}"
                )
        elif self._is_lost_part(column):
            parts = ",".join(map(table.label, [*self._times.columns, column]))
            return (
                f"{title} of {table.path.name} looks like a part of the time, and is not used. If "
                f"it is, name it in obs.time, or list all parts, as in 'obs.time=[{parts}]'."
            )
        return None

    def _holds_several_series(self, column: int) -> bool:
        changes = self._changes(column)[self._same_thing]
        if not changes.any():
            return False
        cells = self._table.texts(column)
        is_serial_number = len(set(cells)) == len(cells) and not self._same_time.any()
        return not is_serial_number or "depth" in self._table.names[column].lower()

    def _is_lost_part(self, column: int) -> bool:
        table, times = self._table, self._times
        name = table.names[column]
        part = part_named(name)
        goes_back = self._goes_back
        if self._same_time.any() or goes_back:
            is_dated = holds_dates(table, column) or plain_name(name) in TIME_NAMES[:6]
            if (part or is_dated or holds_clocks(table, column)) and self._splits(column):
                return True
            if goes_back and is_dated:
                return bool(self._changes(column).any())
        # An abbreviation, such as min or HR, has other meanings too.
        if plain_name(name) not in PARTS or not part or times.finest is None:
            return False
        is_finer = PARTS.index(part) > PARTS.index(times.finest)
        return (is_finer or goes_back) and bool(self._changes(column).any())

    def _crowding(self, unused: list[int]) -> Iterator[str]:
        table, repeats = self._table, np.count_nonzero(self._same_time)
        ends = np.flatnonzero(np.r_[True, ~self._same_time, True])
        most, place = np.diff(ends).max(), ends[np.diff(ends).argmax()]
        if most < 10 and repeats < max(2, len(self._rows) / 4):
            return
        splitting = [column for column in unused[:30] if self._splits(column)]
        if any(plain_name(table.names[column]) in _REPLICATE_NAMES for column in splitting):
            return
        column = min(splitting, key=lambda c: len(set(table.columns[c])), default=None)
        choice = "" if column is None else f" They differ in {table.title(column)}. "
        yield (
            f"Up to {most:,} rows of {table.path.name} give the same quantity at one time, as at "
            f"{table.line_word} {table.lines[self._rows[place]]}, and each counts as a separate "
            "measurement. If they are no replicates, check obs.time."
            + ("" if column is None else choice + self._choice(column))
        )

    def _choice(self, column: int) -> str:
        example = self._table.texts(column)[self._rows[0]][:60]
        return f"Choose rows as in 'obs.rows={{{self._table.label(column)}:{example}}}'."

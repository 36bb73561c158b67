"""Finding the time of a table by the names and the contents of its columns."""

import re
from collections.abc import Callable, Collection

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.observations.tables.dates import month_named
from daexp.observations.tables.matching import STD_NAMES, VALUE_NAMES
from daexp.observations.tables.numbers import Numbers, looks_like_number
from daexp.observations.tables.table import TIME_NAMES, listed, plain_name
from daexp.observations.tables.time_columns import (
    Stamp,
    counts_rows,
    holds_clocks,
    holds_dates,
    joinable,
    sample,
)
from daexp.observations.tables.time_names import (
    part_named,
    suggests_series,
    suggests_time,
    words,
)

_CERTAIN_NAMES = ("year", "month", "day", "hour", "minute")
_HIGHEST = {"quarter": 4, "month": 12, "week": 53, "day": 366, "day_of_year": 366, "hour": 2400}
_HIGHEST |= {"year": 9999, "minute": 59, "second": 60}
_NO_TIME = (*STD_NAMES, *VALUE_NAMES, "position", "lat", "latitude", "lon", "long", "longitude")
_STEP_NAMES = ("step", "cycle", "iteration", "generation")
_ROW_NAMES = ("rownames", "row_names", "row.names", "row", "rowid", "record", "unnamed:_0")


class TimeFinder:
    """Finds the time where `obs.time` is not given, and refuses where that would be a guess."""

    def __init__(
        self, numbers: Numbers, is_variable: Callable[[str], bool], claimed: Collection[int]
    ) -> None:
        """`claimed` are the columns to which keys give another job."""
        self._numbers, self._table = numbers, numbers.table
        table, names = self._table, self._table.names
        self._free = [c for c, n in enumerate(names) if c not in claimed and not is_variable(n)]
        self._clocks = [c for c in range(len(names)) if holds_clocks(table, c)]
        self._dates = [c for c in self._free if self._is_dated(c)]
        self._parts = self._named_parts()

    def stamp(self) -> Stamp:
        if 0 in self._table.time_units:
            return {"whole": 0}
        if self._first_is_time():
            return self._extended(0)
        column = self._best_other()
        if column is None:
            return self._first_for_want_of_another()
        stamp = self._extended(column)
        if self._first_competes(stamp):
            raise self._unclear([0, column])
        return stamp

    def sees_no_time(self) -> bool:
        """Say whether neither a name nor a cell so much as hints at a time."""
        names = [self._table.names[column] for column in self._free]
        is_named = any(not n or plain_name(n) in TIME_NAMES or suggests_time(n) for n in names)
        return not (
            is_named or self._dates or self._clocks or self._parts or self._table.time_units
        )

    def _is_dated(self, column: int) -> bool:
        table = self._table
        cells = table.columns[column]
        is_number = isinstance(cells[0], str) and looks_like_number(cells[0].strip())
        if (is_number and len(cells[0].strip()) < 8) or suggests_series(table.names[column]):
            return False  # A shortcut for wide tables; and a station's number may look like a date.
        return holds_dates(table, column)

    def _named_parts(self) -> Stamp:
        names, parts = self._table.names, Stamp()
        by_letter = {"y", "m", "d"} <= {names[column].lower() for column in self._free}
        part = None
        for column in self._free:
            part = part_named(names[column], part, by_letter=by_letter)
            if part and column not in (*self._clocks, *self._dates) and self._fits(column, part):
                parts.setdefault(part, column)
        if "year" in parts and "month" not in parts and "day" in parts:
            parts.setdefault("day_of_year", parts.pop("day"))
        return parts

    def _fits(self, column: int, part: str) -> bool:
        """Tell the hour `HR` from a heart rate, and the month `mm` from rain."""
        name, cells = plain_name(self._table.names[column]), sample(self._table, column)
        if name in _CERTAIN_NAMES:
            return part == "month" or not self._numbers.is_text(column)
        if part == "month" and all(map(month_named, cells)):
            return True
        is_clock = part == "hour" and (name in ("hhmm", "hrmn") or {*map(len, cells)} == {4})
        highest = 24 if part == "hour" and not is_clock else _HIGHEST[part]
        whole = [re.fullmatch(r"Q?(\d{1,4})(\.0*)?", cell) for cell in cells]
        return 10 * sum(bool(n and int(n[1]) <= highest) for n in whole) > 9 * len(cells)

    def _first_is_time(self) -> bool:
        table = self._table
        name, others = table.names[0], self._candidates(without=0)
        if 0 in self._clocks:
            return False
        if name in ("T", "AT"):  # As likely a temperature.
            return not others
        if plain_name(name) in TIME_NAMES:
            return 0 in self._free or not others or table.usual(TIME_NAMES) == 0
        if 0 not in self._free or not (0 in self._dates or suggests_time(name)):
            return False
        if 0 in self._dates or 0 in self._parts.values():
            return not others or self._moves(0)
        finest = max((self._distinct({"whole": column}) for column in others), default=0)
        is_as_fine = self._is_sorted(0) and self._distinct({"whole": 0}) >= finest
        return is_as_fine or not (others or self._numbers.is_text(0))

    def _moves(self, column: int) -> bool:
        """Say whether the time that a column belongs to differs between rows."""
        return self._varies(column) or self._distinct(self._extended(column)) > 1

    def _candidates(self, without: int) -> list[int]:
        names, parts = self._table.names, self._parts
        named = [column for column in self._free if plain_name(names[column]) in TIME_NAMES]
        # Minutes or seconds alone are more often a minimum or a duration.
        longer = [column for part, column in parts.items() if part not in ("minute", "second")]
        return sorted({*named, *self._dates, *longer} - {without, *self._clocks})

    def _best_other(self) -> int | None:
        """Return the likeliest time, or a part of it, among the columns after the first."""
        table, clear = self._table, self._candidates(without=0)
        doubtful = [c for c in clear if table.names[c] in ("T", "AT")]
        clear = [c for c in clear if c not in doubtful]
        loose = [c for c in self._free if c and self._is_loosely_named(c)]
        if self._is_sorted(0) and self._varies(0) and not self._first_is_no_time():
            loose = [c for c in loose if self._is_sorted(c) or self._numbers.is_text(c)]
        tiers = [[c for c in tier if self._moves(c)] for tier in (clear, loose, doubtful)]
        if (
            not (self._may_be_time(0) and self._varies(0) and 0 in self._free)
            or self._first_is_no_time()
        ):
            tiers.append(clear + doubtful)  # All rows are of one time.
        others = next(filter(None, tiers), [])
        taken = set(range(len(table.names))).difference(others)
        if (usual := table.usual(TIME_NAMES, taken)) is not None:
            return usual
        others = [c for c in others if c in self._dates] or others
        if parts := [c for c in self._parts.values() if c in others]:
            return parts[0]
        starts = [c for c in others if {"start", "begin", "beginn"} & {*words(table.names[c])}]
        if len(others) > 1 and not (len(starts) == 1 and len(others) == 2):
            raise self._unclear(others)
        return next(iter(starts or others), None)

    def _is_loosely_named(self, column: int) -> bool:
        """Such as `Time_h`, `TIME_PERIOD` or `year_week`; but `sun_hours` is a measurement."""
        said = {*words(self._table.names[column])}
        is_timely = bool(said & {"time", "date", "zeit", "elapsed", "yyyymm", "yearmonth"})
        is_period = "year" in said and bool(said & {"week", "month", "decimal"})
        return (is_timely or is_period) and self._may_be_time(column)

    def _may_be_time(self, column: int) -> bool:
        cells = sample(self._table, column)
        return any(cell[:1].isdecimal() for cell in cells) and column not in self._clocks

    def _extended(self, column: int) -> Stamp:
        """Return the time of which a column is the whole, or a part."""
        parts, clock = self._parts, self._clock_for(column)
        joined = joinable(parts | clock)
        if column in self._dates:
            stamp = {"whole": column}
            if not self._has_time_of_day(column):
                stamp = joinable(parts | clock | stamp)
            # A month such as 2021-03 may stand beside the year, month and day.
            is_coarse = "day" in joined and self._distinct(joined) > self._distinct(stamp)
            return joined if is_coarse else stamp
        if "clock" in clock and "date" in words(self._table.names[column]):
            return {"whole": column} | clock  # Day numbers, or dates that need a pattern.
        stamp = joined if self._is_part_of(column, joined) else {"whole": column}
        if column in parts.values():  # A year or a day of the month may only repeat a date.
            for dated in map(self._extended, self._dates):
                is_cyclic = len(stamp) == 1 and not self._is_sorted(column)
                if self._distinct(dated) >= self._distinct(stamp) + (not is_cyclic):
                    return dated
        return stamp

    def _is_part_of(self, column: int, joined: Stamp) -> bool:
        if column not in joined.values() or not 1 < len(joined) < len(self._table.names):
            return False
        if "month" in joined or "clock" in joined or column == joined.get("year"):
            return True
        if "year" not in joined:  # Days and hours may count the same time in two units.
            hours, days = (self._values(joined[role]) for role in reversed(list(joined)[:2]))
            if not ((hours < 24).all() and (days % 1 == 0).all()):
                return False
        # Days or weeks that never start again are a time by themselves.
        is_alone = self._distinct({"whole": column}) == self._distinct(joined)
        return not (is_alone and self._is_sorted(column))

    def _clock_for(self, column: int) -> Stamp:
        """Return the time of day that stands beside a column, or is named as one."""
        names = self._table.names
        if column + 1 in self._clocks:
            return {"clock": column + 1}
        for other in self._free:
            name, said = names[other], {*words(names[other])}
            if part_named(name) == "hour" or said <= {"time", "uhrzeit", "zeit", "utc", "local"}:
                if name and other in self._clocks:
                    return {"clock": other}
                cells = sample(self._table, other) if name and "hour" not in self._parts else []
                is_hhmm = all(re.fullmatch(r"[0-2]\d[0-5]\d", cell) for cell in cells)
                if is_hhmm and other != column and any(cell[0] == "0" for cell in cells):
                    return {"hour": other}
        after_day = self._parts.get("day", -2) + 1
        return {"clock": after_day} if after_day in self._clocks else {}

    def _has_time_of_day(self, column: int) -> bool:
        cells = [cell.removesuffix(" 00:00:00") for cell in sample(self._table, column)]
        is_counted = column in self._table.time_units
        return is_counted or any(re.search(r"\d:\d|\dT\d|\d{10}", cell) for cell in cells)

    def _first_competes(self, stamp: Stamp) -> bool:
        """Say whether the first column, whose name tells nothing, is as likely to be the time."""
        name = self._table.names[0]
        if 0 in stamp.values() or 0 not in self._free or self._first_is_no_time():
            return False
        steps = np.diff(self._values(0))
        if not ((steps >= 0).all() and steps.any()):
            return False
        if self._distinct(stamp | {"first": 0}) > self._distinct({"first": 0}):
            return False  # One of its values has several times, as a station's number has.
        column = next(iter(stamp.values()))
        if len(stamp) == 1 and column in self._parts.values() and not self._is_sorted(column):
            return bool(name)  # An hour or a month that comes round again.
        if not name and any(self._table.names):  # The index of pandas or R.
            return False
        if plain_name(name) in _STEP_NAMES and column not in self._candidates(without=0):
            return True  # Beside, say, wall_time.
        return not (counts_rows(self._values(0)) or name in ("T", "AT"))

    def _first_is_no_time(self) -> bool:
        name = self._table.names[0]
        return plain_name(name) in (*_NO_TIME, *_ROW_NAMES) or suggests_series(name)

    def _first_for_want_of_another(self) -> Stamp:
        table = self._table
        if not any(table.names) and (parts := self._nameless_parts()):
            numbers = ",".join(str(table.number(column)) for column in parts)
            raise InputError(
                f"{table.path} has no header, and seems to hold a date in parts. If so, give "
                f"'obs.time=[{numbers}]'; else give the time's column, as in obs.time=1."
            )
        if "depth" in words(table.names[0]) and (np.diff(self._values(0)) > 0).all():
            return {"whole": 0}  # A model may run along a core or a profile.
        middle = [column for column in self._free[:20] if 0 < column < len(table.names) - 1]
        is_constant = not self._varies(0) and self._values(0)[0] != 0
        is_constant = is_constant and any((np.diff(self._values(c)) > 0).all() for c in middle)
        if 0 not in self._free or self._first_is_no_time() or (is_constant and table.lines[2:]):
            raise InputError(
                f"No column of {table.path} ({listed([*map(table.label, range(len(table.names)))])}"
                f") is clearly the time; {table.title(0)} seems to be something else. Name the "
                "time with obs.time, or list the parts of a date, as in 'obs.time=[2,3,4]'."
            )
        return self._extended(0) if self._clocks[:1] == [1] else {"whole": 0}

    def _nameless_parts(self) -> list[int]:
        """Return the columns that look like a year, a month and perhaps a day."""

        def within(column: int, lowest: int, highest: int) -> bool:
            cells = sample(self._table, column) if column in self._free else ["none"]
            return all(c.isdecimal() and len(c) < 5 and lowest <= int(c) <= highest for c in cells)

        for year in self._free[:3]:
            if within(year, 1600, 2200) and within(year + 1, 1, 12):
                is_repeated = self._distinct({"year": year}) < len(self._table.lines)
                if is_repeated and year + 2 < len(self._table.names):
                    has_day = within(year + 2, 1, 31) and year + 3 < len(self._table.names)
                    return list(range(year, year + 2 + has_day))
        return []

    def _unclear(self, columns: list[int]) -> InputError:
        table = self._table
        return InputError(
            f"Each of {listed([*map(table.title, columns)])} may be the time in {table.path}. "
            f"Say which, as in 'obs.time={table.label(columns[-1])}'."
        )

    def _values(self, column: int) -> Array:
        """Return a column's numbers; all NaN if it holds anything else."""
        try:
            return self._numbers.read(column)
        except InputError:
            return np.full(len(self._table.lines), np.nan)

    def _is_sorted(self, column: int) -> bool:
        steps = np.diff(self._values(column))
        return bool((steps >= 0).all() or (steps <= 0).all())

    def _varies(self, column: int) -> bool:
        return self._distinct({"whole": column}) > 1 or len(self._table.lines) == 1

    def _distinct(self, stamp: Stamp) -> int:
        return len(set(zip(*(self._table.columns[c] for c in stamp.values()), strict=True)))

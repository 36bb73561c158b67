"""From a table's time column and `run.start` to model time."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from daexp.errors import InputError
from daexp.netcdf.times import REAL_CALENDARS, TimeUnits
from daexp.numerics.arrays import Array
from daexp.numerics.clock import REAL, Calendar, Clock, MonthMarks
from daexp.observations.history import Dating, History
from daexp.observations.tables.date_parts import joined_days, times_of_day, week_starts
from daexp.observations.tables.dates import DAY, ORDERS, iso, looks_like_date, parse_date
from daexp.observations.tables.numbers import Numbers, looks_like_number
from daexp.observations.tables.table import Table
from daexp.observations.tables.time_columns import Stamp, clock_texts, sample
from daexp.observations.tables.time_names import PARTS, part_named, words

_YEAR_AND_NUMBER = re.compile(r"((?:1[89]|20)\d\d)[-_/ ]?[wW]?(\d{1,3})")
_PATTERN_CURE = "give its pattern, as in obs.time_format=%d/%m/%Y"


@dataclass
class Times:
    values: Array
    """Each row's model time."""
    start: float
    origin: str | None
    columns: list[int]
    note: str
    finest: str | None
    """The shortest part of a date that the columns hold, if that is known."""
    unit: str | None = None
    """That of model time, if the rows have dates or the user names one."""
    marks: MonthMarks | None = None
    is_monthly: bool = False
    """Whether the rows have dates that lie whole calendar months apart."""
    dating: Dating | None = None


def read_times(
    numbers: Numbers,
    stamp: Stamp,
    form: str | None,
    start: float | str | None,
    unit: str | None = None,
    history: History | None = None,
) -> Times:
    """With a `history`, times count as they did there, and `start` is not used."""
    if history is None:
        return _read_times(numbers, stamp, form, start, unit, None)
    times = _read_times(numbers, stamp, form, None, unit, history.dating)
    was, now = (
        f"dates, counted in {each.unit}" if each else "plain numbers"
        for each in (history.dating, times.dating)
    )
    if was != now:
        raise InputError(
            f"The times of {history.where} are {was}, and those of {numbers.table.path} are {now}. "
            "Give them alike, with the same obs.time_unit and obs.time_format."
        )
    return replace(times, values=history.snapped(times.values), start=history.start)


def _read_times(
    numbers: Numbers,
    stamp: Stamp,
    form: str | None,
    start: float | str | None,
    unit: str | None,
    earlier: Dating | None,
) -> Times:
    if form not in (None, "number", "excel", *ORDERS) and "%" not in str(form):
        raise InputError(
            f"obs.time_format={form} is not known. Use number, excel, day_first, month_first, or "
            f"{_PATTERN_CURE}."
        )
    if form in ("number", "excel"):  # These read one column, and join no month to a year.
        of_day = {"clock": stamp["clock"]} if form == "excel" and "clock" in stamp else {}
        stamp = {"whole": next(iter(stamp.values()))} | of_day
    table, columns = numbers.table, list(stamp.values())
    counted_in = table.time_units.get(stamp.get("whole", -1))
    if counted_in and counted_in[1] not in REAL_CALENDARS and form not in ("number", "excel"):
        return _on_own_calendar(numbers, stamp, start, unit or "days", earlier)
    title = ", ".join(map(table.title, columns))
    finest = next((part for part in reversed(PARTS) if part in stamp), None)
    moments, form = (None, form) if form == "number" else _moments(numbers, stamp, form)
    if moments is None:
        counted = stamp.get("day", stamp.get("day_of_year", columns[0]))
        values = _complete(numbers, counted)
        if len(stamp) > 1:
            values += times_of_day(numbers, stamp) / DAY
        if isinstance(start, str):
            raise InputError(
                f"run.start={start} is no number, and the times in {table.path} are numbers. Give "
                f"a number; or if they are dates, {_PATTERN_CURE}."
            )
        start = float(values.min()) if start is None else start
        counts = "day" if len(stamp) > 1 else part_named(table.names[counted])
        if unit and counts and not counts.startswith(unit.removesuffix("s")):
            raise InputError(
                f"obs.time_unit={unit} converts only dates, and {title} of {table.path} holds "
                f"numbers, which are model time as they stand. Remove the key, or {_PATTERN_CURE}."
            )
        note = f"Time: {title}, as model time{f' in {unit}' if unit else ''}."
        if form is None and "date" in title.lower() and 1e4 < values.min() < 1e5:
            note += " If these are a spreadsheet's day numbers, give obs.time_format=excel."
        return Times(
            values, start, None, columns, note, finest or part_named(table.names[counted]), unit
        )
    origin = int(moments.min()) if start is None else _start_date(start, form)
    how = f" ({form.replace('_', ' ')})" if form in ORDERS else ""
    span = f"from {iso(int(moments.min()))} to {iso(int(moments.max()))}"
    clock, dating = _clock(moments, origin, unit or "days", REAL, earlier)
    origin = clock.origin
    note = f"Time: {title}, dates{how} {span}, as {clock.unit} since {iso(origin)}."
    if clock.marks and clock.marks.shifts:
        note += " The rows lie whole months apart to within a few days, and are taken to do so."
    finest = "second" if "clock" in stamp else finest
    if finest is None and not (moments % DAY).any():
        finest = "day"
    values, is_monthly = clock.times(moments), _are_monthly(moments)
    return Times(
        values, 0.0, iso(origin), columns, note, finest, clock.unit, clock.marks, is_monthly, dating
    )


def _clock(
    moments: Array, origin: int, unit: str, calendar: Calendar, earlier: Dating | None
) -> tuple[Clock, Dating]:
    if earlier and earlier.unit == unit:
        clock = earlier.clock(moments, calendar)
        return clock, Dating.of(clock, np.append(earlier.moments, moments))
    clock = Clock.for_rows(moments, origin, unit, calendar)
    return clock, Dating.of(clock, moments)


def _are_monthly(moments: Array) -> bool:
    distinct = np.unique(moments)
    if len(distinct) < 3 or np.diff(distinct).min() < 25 * DAY:
        return False
    return not MonthMarks.through(distinct).count(distinct)[1].any()


def _complete(numbers: Numbers, column: int) -> Array:
    values = numbers.read(column)
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise numbers.table.bad_cell(row, column, "is no time. Give one, or remove the row.")
    return values


def _moments(numbers: Numbers, stamp: Stamp, form: str | None) -> tuple[Array | None, str | None]:
    """Return the dates, or None for plain numbers, and the form that had to be chosen."""
    table, column = numbers.table, stamp.get("whole", next(iter(stamp.values())))
    if form == "excel":
        table.time_units[column] = f"days since {table.day_zero}", "standard"
    if column in table.time_units:
        return _counted(numbers, column)[0] + times_of_day(numbers, stamp), form
    if "%" in str(form) and "whole" not in stamp:
        texts = zip(*map(table.texts, stamp.values()), strict=True)
        return _spelled([" ".join(row) for row in texts], table, column, form)
    if "year" in stamp:
        return joined_days(numbers, stamp) + times_of_day(numbers, stamp), form
    if "whole" not in stamp:
        return None, form
    if form is None and (periods := _numbered_periods(numbers, column)) is not None:
        return periods, form
    if form is None and _are_numbers(sample(table, column)):
        return None, form
    cells = table.columns[column]
    cells = cells if isinstance(cells, list) else [f"{value:.15g}" for value in cells.tolist()]
    if "clock" in stamp:
        # A workbook's date comes with a midnight of its own.
        dates = (cell.strip().removesuffix(" 00:00:00") for cell in cells)
        pairs = zip(dates, clock_texts(table, stamp["clock"]), strict=True)
        return _spelled([f"{day} {clock}" for day, clock in pairs], table, column, form)
    days, form = _spelled(cells, table, column, form)
    return days + times_of_day(numbers, stamp), form


def _are_numbers(cells: list[str]) -> bool:
    dates = [cell for cell in cells if looks_like_date(cell)]
    if not all(cell.isdecimal() for cell in dates):
        return False
    has_numbers = any(map(looks_like_number, cells))  # Are they YYYYMMDD, or just large?
    return has_numbers and 2 * sum("1" <= cell < "3" for cell in dates) <= len(cells)


def _numbered_periods(numbers: Numbers, column: int) -> Array | None:
    """Read a year that is run together with its month, week or day: 202103, 2021-14, 2021060."""
    table = numbers.table
    if not all(map(_YEAR_AND_NUMBER.fullmatch, sample(table, column))):
        return None
    cells, name = table.texts(column), table.names[column]
    found = [match for match in map(_YEAR_AND_NUMBER.fullmatch, cells) if match]
    years, counts = np.array([match.groups() for match in found], np.int64).T
    lengths, is_whole = {len(match[2]) for match in found}, len(found) == len(cells)
    is_digits = all(match[0].isdecimal() for match in found)
    says_week = re.search("week|woche|yyyyww", name.lower()) or "w" in cells[0].lower()
    if says_week and is_whole and (lengths == {2} or not is_digits):
        return week_starts(numbers, column, years, counts)
    says_date = {"date", "datum", "month", "yearmonth", "period", "yyyymm", "yyyyddd", "doy"}
    turns_year = np.ptp(years) > 0 and np.ptp(counts) > 0
    if not is_digits or counts.min() < 1 or not (says_date & {*words(name)} or turns_year):
        return None
    if lengths == {3} and counts.max() <= 366:
        return _spelled(cells, table, column, "%Y%j")[0]
    if lengths == {2} and counts.max() <= 12:
        return _spelled(cells, table, column, "%Y%m")[0]
    if lengths == {2} and counts.max() <= 53:
        cure = "Give obs.time_format=%G%V for ISO weeks, or obs.time_format=number."
        raise table.bad_cell(int(counts.argmax()), column, f"may be a year and a week. {cure}")
    return None


def _spelled(
    cells: list[str], table: Table, column: int, form: str | None
) -> tuple[Array, str | None]:
    distinct = list(dict.fromkeys(cells))
    has_order = any(re.match(r" *\d\d?[-/.] ?\d", cell) for cell in distinct)
    forms = [form] if form else list(ORDERS if has_order else ORDERS[:1])
    readings = {f: _read_until_failure(distinct, f) for f in forms}
    best = max(readings, key=lambda f: len(readings[f]))
    found = readings[best]
    if len(found) < len(distinct):
        row = cells.index(distinct[len(found)])
        problem = f"does not fit obs.time_format={form}" if form else "is no time or date"
        cure = f"Correct it, name the time column with obs.time, or {_PATTERN_CURE}"
        if cells[row].strip().isdecimal():
            cure += "; obs.time_format=number reads plain numbers"
        raise table.bad_cell(row, column, f"{problem}. {cure}.", cells[row])
    other = readings.get("month_first", found)
    # Only day-first countries write 03.04.2020.
    if len(other) == len(found) and other != found and distinct[0].split()[0].count(".") < 2:
        cell = next(c for c, a, b in zip(distinct, found, other, strict=True) if a != b)
        raise table.bad_cell(
            cells.index(cell),
            column,
            "may have the day or the month first, and no row settles it. Give "
            "obs.time_format=day_first or obs.time_format=month_first.",
        )
    if len(distinct) < len(cells):
        found = list(map(dict(zip(distinct, found, strict=True)).__getitem__, cells))
    return np.array(found), best if has_order else form


def _read_until_failure(cells: list[str], form: str) -> list[int]:
    moments = []
    for cell in cells:
        if (moment := parse_date(cell, form)) is None:
            break
        moments.append(moment)
    return moments


def _counted(numbers: Numbers, column: int) -> tuple[Array, TimeUnits]:
    table, counts = numbers.table, _complete(numbers, column)
    units, calendar = table.time_units[column]
    try:
        parsed = TimeUnits.parse(units, calendar)
        return parsed.moments(counts), parsed
    except (ValueError, OverflowError):
        raise InputError(
            f"{table.path}: {table.title(column)} is in {units!r} on the {calendar} calendar, "
            "which gives no dates. Use its numbers as model time with obs.time_format=number."
        ) from None


def _on_own_calendar(
    numbers: Numbers, stamp: Stamp, start: float | str | None, unit: str, earlier: Dating | None
) -> Times:
    """Count the time on a calendar such as 360_day. It has no real date as its origin."""
    moments, units = _counted(numbers, stamp["whole"])
    moments = moments + times_of_day(numbers, stamp)
    try:
        origin = int(moments.min()) if start is None else units.moment(str(start))
    except ValueError:
        raise InputError(
            f"run.start={start} is no date on the {units.calendar} calendar of "
            f"{numbers.table.path}. Give one as YYYY-MM-DD, or run.start=null for the first row's."
        ) from None
    title, origin = numbers.table.title(stamp["whole"]), earlier.origin if earlier else origin
    note = f"Time: {title}, as {unit} since {units.date(origin)} on the {units.calendar} calendar."

    @cache
    def start_of(month: int) -> int:
        cycles, month = divmod(month, 4800)  # Years that the calendar can spell, 400 at a time.
        start = units.moment(f"{1970 + month // 12}-{month % 12 + 1:02d}-01")
        return start + cycles * units.moment("2370-01-01")

    calendar = Calendar(lambda months: np.array([*map(start_of, months.tolist())], np.int64))
    clock, dating = _clock(moments, origin, unit, calendar, earlier)
    columns = list(stamp.values())
    return Times(clock.times(moments), 0.0, None, columns, note, None, unit, dating=dating)


def _start_date(start: float | str, form: str | None) -> int:
    text = start if isinstance(start, str) else f"{start:.15g}"
    moment = parse_date(text, form) if form else None
    either = {parse_date(text, order) for order in ORDERS} - {None}
    if moment is None and len(either) == 1:
        moment = either.pop()
    if moment is None:
        raise InputError(
            f"run.start={text} is no clear date, and the observations have dates. Give one as "
            "YYYY-MM-DD, or run.start=null for the first row's."
        )
    return moment

"""From a table's time column and `run.start` to model time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.observations.tables.dates import DAY, ORDERS, iso, looks_like_date, parse_date
from daexp.observations.tables.matching import STD_NAMES, VALUE_NAMES
from daexp.observations.tables.numbers import Numbers, looks_like_number
from daexp.observations.tables.table import TIME_NAMES, Table, plain_name

_CF_UNITS = re.compile(r"(\w+?)s? +since +(\d{1,4})-(\d\d?)-(\d\d?)(.*)", re.IGNORECASE)
_MICROSECONDS = {"day": DAY, "d": DAY, "hour": 36e8, "hr": 36e8, "h": 36e8, "minute": 6e7}
_MICROSECONDS |= {"min": 6e7, "second": 1e6, "sec": 1e6, "s": 1e6, "millisecond": 1e3}
_MICROSECONDS |= {"microsecond": 1, "nanosecond": 1e-3}
_PATTERN_CURE = "give its pattern, as in obs.time_format=%d/%m/%Y"


@dataclass
class Times:
    values: Array
    """Each row's model time."""
    start: float
    origin: str | None
    columns: list[int]
    note: str


def time_columns(
    numbers: Numbers, name: str | int | None, is_variable: Callable[[str], bool]
) -> list[int]:
    """Return the time column, or the columns of year, month, day and perhaps hour and minute."""
    table = numbers.table
    if name is not None:
        return [table.find(name, "obs.time")]
    parts: list[int] = []
    for part in ("year", "month", "day", "hour", "minute"):
        if (column := table.usual([part])) is None:
            break
        parts.append(column)
    if len(parts) > 1 and 0 in parts:
        return parts
    first, usual = table.names[0], table.usual(TIME_NAMES)
    is_words = numbers.is_text(0) and not looks_like_date(str(table.columns[0][0]))
    is_words = is_words or plain_name(first) in (*STD_NAMES, *VALUE_NAMES, "position")
    is_other = not first or is_words or (is_variable(first) and usual != 0)
    if usual is not None and is_other and not is_variable(table.names[usual]):
        return [usual]
    return [0]


def read_times(
    numbers: Numbers, columns: list[int], form: str | None, start: float | str | None
) -> Times:
    if form not in (None, "number", "excel", *ORDERS) and "%" not in str(form):
        raise InputError(
            f"obs.time_format={form} is not known. Use number, excel, day_first, month_first, or "
            f"{_PATTERN_CURE}."
        )
    if form in ("number", "excel"):  # These read one column, and join no month to a year.
        columns = columns[:1]
    table, column = numbers.table, columns[0]
    title = ", ".join(map(table.title, columns))
    moments, form = (None, form) if form == "number" else _moments(numbers, columns, form)
    if moments is None:
        values = _complete(numbers, column)
        if isinstance(start, str):
            raise InputError(
                f"run.start={start} is no number, and the times in {table.path} are numbers. Give "
                f"a number; or if they are dates, {_PATTERN_CURE}."
            )
        start = float(values.min()) if start is None else start
        note = f"Time: {title}, as model time."
        if form is None and "date" in title.lower() and 1e4 < values.min() < 1e5:
            note += " If these are a spreadsheet's day numbers, give obs.time_format=excel."
        return Times(values, start, None, columns, note)
    origin = int(moments.min()) if start is None else _start_date(start, form)
    how = f" ({form.replace('_', ' ')})" if form in ORDERS else ""
    span = f"from {iso(int(moments.min()))} to {iso(int(moments.max()))}"
    note = f"Time: {title}, dates{how} {span}, as days since {iso(origin)}."
    return Times((moments - origin) / DAY, 0.0, iso(origin), columns, note)


def _complete(numbers: Numbers, column: int) -> Array:
    values = numbers.read(column)
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise numbers.table.bad_cell(row, column, "is no time. Give one, or remove the row.")
    return values


def _moments(
    numbers: Numbers, columns: list[int], form: str | None
) -> tuple[Array | None, str | None]:
    """Return the dates, or None for plain numbers, and the form that had to be chosen."""
    table, column = numbers.table, columns[0]
    cells = table.columns[column]
    if form == "excel":
        table.time_units[column] = "days since 1899-12-30", "standard"
    if column in table.time_units:
        return _counted(_complete(numbers, column), table, column), form
    if len(columns) > 1:
        parts = np.ones((len(cells), 5)) * [1, 1, 1, 0, 0]
        parts[:, : len(columns)] = np.transpose([_complete(numbers, c) for c in columns])
        cells = ["{:04g}-{:02g}-{:02g} {:02g}:{:02g}".format(*row) for row in parts.tolist()]
    elif not isinstance(cells, list):
        if form is None and not ((cells >= 1e7) & (cells < 3e7)).all():
            return None, form
        cells = [f"{value:.15g}" for value in cells.tolist()]
    if form is None:
        sample = [cell.strip() for cell in cells[:: len(cells) // 100 + 1]]
        dates = [cell for cell in sample if looks_like_date(cell)]
        if all(cell.isdecimal() for cell in dates):  # YYYYMMDD, or just large numbers.
            has_numbers = any(map(looks_like_number, sample))
            if has_numbers and 2 * sum("1" <= cell < "3" for cell in dates) <= len(sample):
                return None, form
    return _spelled(cells, table, column, form)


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
        raise table.bad_cell(row, column, f"{problem}. {cure}.")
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


def _counted(counts: Array, table: Table, column: int) -> Array:
    units, calendar = table.time_units[column]
    found = _CF_UNITS.fullmatch(units.strip())
    if found and calendar in ("standard", "gregorian", "proleptic_gregorian"):
        year, month, day = map(int, found.groups()[1:4])
        clock = found[5].removesuffix("UTC")
        origin = parse_date(f"{year:04}-{month:02}-{day:02}{clock}", ORDERS[0])
        step = _MICROSECONDS.get(found[1].lower())
        if origin is not None and step:
            if calendar != "proleptic_gregorian" and (year, month, day) < (1582, 10, 15):
                year -= month < 3  # The standard calendar is Julian until then.
                origin += (year // 100 - year // 400 - 2) * DAY
            if (np.abs(counts * step + origin - 1.0e6 * DAY) < 1.7e6 * DAY).all():
                whole = np.floor(counts * step / 1e6)  # Seconds apart, to keep the microseconds.
                rest = np.rint((counts - whole * 1e6 / step) * step)
                return origin + whole.astype(np.int64) * 1_000_000 + rest.astype(np.int64)
    raise InputError(
        f"{table.path}: {table.title(column)} is in {units!r} on the {calendar} calendar, which "
        "gives no real dates. Use its numbers as model time with obs.time_format=number."
    )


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

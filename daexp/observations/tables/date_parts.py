"""Joining the parts of a date, each from a column of its own, as microseconds since 1970."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.tables.dates import DAY, month_named, time_of_day
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.table import plain_name
from daexp.observations.tables.time_columns import Stamp, clock_texts

_CURE = "Correct it, or name the columns of the time with obs.time."


def joined_days(numbers: Numbers, stamp: Stamp) -> Array:
    """Return the start of each row's day, week, month or quarter."""
    years = _part(numbers, stamp["year"], "year", 0, 9999)
    if plain_name(numbers.table.names[stamp["year"]]) in ("yy", "") and years.max() < 100:
        years = years + np.where(years >= 69, 1900, 2000)
    _refuse(numbers, stamp["year"], years == 0, "year")
    if "week" in stamp:
        weeks = _part(numbers, stamp["week"], "week", 1, 53)
        return week_starts(numbers, stamp["week"], years, weeks)
    months, length = (years - 1970) * 12, 12
    if "month" in stamp:
        months, length = months + _part(numbers, stamp["month"], "month", 1, 12) - 1, 1
    elif "quarter" in stamp:
        months = months + 3 * (_part(numbers, stamp["quarter"], "quarter", 1, 4) - 1)
    days = _first_days(months)
    if (column := stamp.get("day", stamp.get("day_of_year"))) is not None:
        days = days + _part(numbers, column, "day", 1, 366) - 1
        where = "month" if length == 1 else "year"
        _refuse(numbers, column, days >= _first_days(months + length), f"day of that {where}")
    return days * DAY


def week_starts(numbers: Numbers, column: int, years: Array, weeks: Array) -> Array:
    """Return the Mondays of ISO weeks; or Sundays, if the rows fit only the CDC's weeks.

    In both, week 1 holds 4 January. They differ in which years have a week 53.
    """

    def starts(weekday: int) -> tuple[Array, Array]:
        fourths = [_first_days((years + ahead - 1970) * 12) + 3 for ahead in (0, 1)]
        this, following = (day - (day + 3 - weekday) % 7 for day in fourths)
        days = this + 7 * (weeks - 1)
        return days, (days >= following) | (weeks < 1)

    def is_unbroken(days: Array) -> bool:
        return bool((np.diff(np.unique(days)) == 7).all())

    (mondays, no_iso), (sundays, no_cdc) = starts(0), starts(6)
    if not no_cdc.any() and (no_iso.any() or (is_unbroken(sundays) and not is_unbroken(mondays))):
        numbers.table.notes.append("Weeks start on Sunday, since only the CDC's weeks fit.")
        return sundays * DAY
    _refuse(numbers, column, no_iso, "week of that year")
    return mondays * DAY


def times_of_day(numbers: Numbers, stamp: Stamp) -> Array:
    """Return the microseconds since midnight; 0 if no column gives them."""
    total = np.zeros(len(numbers.table.lines), np.int64)
    if "clock" in stamp:
        clocks = [time_of_day(text) for text in clock_texts(numbers.table, stamp["clock"])]
        _refuse(numbers, stamp["clock"], np.array([c is None for c in clocks]), "time of day")
        return np.array(clocks)
    for part, highest, seconds in (("hour", 24, 3600), ("minute", 59, 60), ("second", 60.999, 1)):
        if (column := stamp.get(part)) is not None:
            values = numbers.read(column)
            if part == "hour" and "minute" not in stamp and _is_hhmm(numbers, column, values):
                _refuse(numbers, column, ~(values % 100 < 60), "time of day")
                values = values // 100 + values % 100 / 60
            _refuse(numbers, column, ~((values >= 0) & (values <= highest)), part)
            total += np.rint(values * seconds * 1e6).astype(np.int64)
    return total


def _is_hhmm(numbers: Numbers, column: int, values: Array) -> bool:
    """One hour of 99 is a bad cell, and does not turn the others into minutes."""
    table = numbers.table
    is_padded = all(len(cell) == 4 and cell.isdecimal() for cell in table.texts(column))
    is_named = plain_name(table.names[column]) in ("hhmm", "hrmn")
    return (
        is_padded or is_named or bool(np.sum(values >= 100) > np.sum((values > 0) & (values < 25)))
    )


def _part(numbers: Numbers, column: int, part: str, lowest: int, highest: int) -> Array:
    if part in ("month", "quarter") and numbers.is_text(column):
        texts = numbers.table.texts(column)
        quarters = {f"q{number}": number for number in range(1, 5)}
        read = month_named if part == "month" else quarters.get
        values = np.array([read(text.lower()) or np.nan for text in texts])
    else:
        values = numbers.read(column)
    _refuse(numbers, column, ~((values >= lowest) & (values <= highest) & (values % 1 == 0)), part)
    return values.astype(np.int64)


def _first_days(months: Array) -> Array:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _refuse(numbers: Numbers, column: int, is_bad: Array, part: str) -> None:
    if is_bad.any():
        raise numbers.table.bad_cell(int(is_bad.argmax()), column, f"is no {part}. {_CURE}")

"""The columns that hold a time, and the role of each: a date, a clock or a part of a date."""

from collections.abc import Sequence

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.observations.tables.dates import CLOCK, are_dates
from daexp.observations.tables.numbers import MISSING
from daexp.observations.tables.table import Table, listed
from daexp.observations.tables.time_names import (
    part_named,
)

Stamp = dict[str, int]
"""The columns of a time by role: `whole`, a `clock` such as 06:30, or one of `PARTS`."""

_NO_CLOCK = MISSING | {"--:--", "--:--:--"}
_USUAL_ORDER = ("year", "month", "day", "hour", "minute", "second")


def sample(table: Table, column: int) -> list[str]:
    """Return cells from all over a column, as text."""
    cells = table.columns[column][:: len(table.lines) // 100 + 1]
    return [cell.strip() if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]


def holds_dates(table: Table, column: int) -> bool:
    return column in table.time_units or are_dates(sample(table, column))


def holds_clocks(table: Table, column: int) -> bool:
    cells = table.columns[column]
    given = (cell.strip() for cell in cells) if isinstance(cells, list) else ()
    return CLOCK.fullmatch(next((c for c in given if c.lower() not in _NO_CLOCK), "")) is not None


def clock_texts(table: Table, column: int) -> list[str]:
    return ["" if cell.lower() in _NO_CLOCK else cell for cell in table.texts(column)]


def given_stamp(table: Table, given: str | int | Sequence[str | int], form: str | None) -> Stamp:
    """Return the roles of the columns in `obs.time`."""
    if isinstance(given, str | int):
        column = table.find(given, "obs.time")
        beside = column + 1 < len(table.names) and holds_clocks(table, column + 1)
        if beside and (form == "excel" or holds_dates(table, column)):
            return {"whole": column, "clock": column + 1}
        return {"whole": column}
    columns = table.find_all(given, "obs.time")
    if not columns or len(set(columns)) < len(columns):
        raise InputError("obs.time must list one or more columns, each of them once.")
    if len(columns) == 1:
        return {"whole": columns[0]}
    if form in ("number", "excel"):
        raise InputError(f"obs.time_format={form} reads one column. Give only one in obs.time.")
    if "%" in str(form):  # The pattern gives the roles.
        return {str(place): column for place, column in enumerate(columns)}
    stamp: Stamp = {}
    role = None
    for column in columns:
        if holds_clocks(table, column):
            role = "clock"
        elif holds_dates(table, column):
            role = "whole"
        else:
            role = part_named(table.names[column], role, by_letter=True) or _next_part(role)
        if role is None or role in stamp:
            break
        stamp[role] = column
    if "month" not in stamp and {"year", "day"} <= stamp.keys():
        stamp = {"day_of_year" if role == "day" else role: c for role, c in stamp.items()}
    if len(joinable(stamp)) < len(columns):
        raise InputError(
            f"obs.time: {listed([*map(table.title, columns)])} of {table.path} make no date. List "
            "year, month, day, hour, minute and second, or a date and a time of day; or give "
            "their pattern, as in 'obs.time_format=\"%Y %j %H\"'."
        )
    return stamp


def _next_part(role: str | None) -> str | None:
    if role in ("whole", "day_of_year"):
        return "hour"
    return dict(zip((None, *_USUAL_ORDER), _USUAL_ORDER, strict=False)).get(role)


def joinable(found: Stamp) -> Stamp:
    """Return the longest run of these parts that has no gap."""
    days = (("whole",), ("year", "month", "day"), ("year", "day_of_year"))
    longer = (("year", "month"), ("year", "week"), ("year", "quarter"), ("year",))
    counted = () if "month" in found else (("day",), ("day_of_year",))  # These are model time.
    clocks = (("clock",), ("hour", "minute", "second"), ("hour", "minute"), ("hour",))

    def first_of(*choices: tuple[str, ...]) -> tuple[str, ...]:
        return next((roles for roles in choices if found.keys() >= set(roles)), ())

    roles = first_of(*days, *longer, *counted)
    if roles and roles not in longer:
        roles += first_of(*clocks)
    return {role: found[role] for role in roles}


def counts_rows(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())

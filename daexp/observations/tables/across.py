"""Tables whose times run across the header, turned into a row a value."""

import re
from collections.abc import Sequence
from itertools import pairwise

from daexp.observations.tables.dates import looks_like_date
from daexp.observations.tables.numbers import MISSING, looks_like_number
from daexp.observations.tables.table import Table
from daexp.observations.tables.time_names import suggests_time

_YEAR = re.compile(r"(1[6-9]\d\d|2[01]\d\d)(?: \[YR\d{4}\])?")


def times_across(names: Sequence[str], below: Sequence[str]) -> range:
    """Return the columns that a header names by their times, given the row `below` it."""
    stop = len(names) - (names[-1:] == [""])
    start = stop
    while start and (_YEAR.fullmatch(names[start - 1]) or _is_date(names[start - 1])):
        start -= 1
    labels, times = names[:start], names[start:stop]
    if len(times) < 2 or not any(labels) or len(set(times)) < len(times):
        return range(0)
    if any(looks_like_number(n) or _is_date(n) or suggests_time(n) for n in labels):
        return range(0)
    if any(map(_is_date, below[start:stop])):
        return range(0)
    if all(years := [_YEAR.fullmatch(name) for name in times]):  # Or are these just values?
        steps = {b - a for a, b in pairwise(int(year[1]) for year in years if year)}
        is_regular = len(times) > 2 and all(abs(step) in (1, 2, 5, 10) for step in steps)
        if not is_regular or _YEAR.fullmatch("".join(below[start : start + 1])):
            return range(0)
    has_label = any(c.lower() not in MISSING and not _is_date(c) for c in below[:start])
    return range(start, stop) if has_label else range(0)


def unpivot(table: Table, times: range) -> None:
    """Keep the columns that label the rows, and add `time` and `value` in place of the others."""
    rows = range(len(table.lines))
    stamps = [table.names[column].partition(" [YR")[0] for column in times]
    labels = [[cell for cell in column for _ in times] for column in table.columns[: times.start]]
    values = [table.columns[column][row] for row in rows for column in times]
    table.names = [*table.names[: times.start], "time", "value"]
    table.columns = [*labels, stamps * len(rows), values]
    table.lines = [line for line in table.lines for _ in times]
    table.form += ", times across it, read as the columns time and value"


def _is_date(cell: str) -> bool:
    return not cell.isdecimal() and looks_like_date(cell)

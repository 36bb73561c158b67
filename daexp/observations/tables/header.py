"""From rows of cells to a table: titles, the header, the body and what follows it."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, dropwhile, islice, pairwise

from daexp.errors import InputError
from daexp.observations.tables.across import times_across, unpivot
from daexp.observations.tables.dates import CLOCK, looks_like_date
from daexp.observations.tables.dialect import SAMPLE_ROWS, Row, is_value
from daexp.observations.tables.numbers import MISSING
from daexp.observations.tables.table import (
    TIME_NAMES,
    NoRows,
    Table,
    check_cells,
    listed,
    plain_name,
)
from daexp.observations.tables.time_names import suggests_time

_JUDGED_COLUMNS = 12
# Units, and formats such as 10d in the tables of the USGS.
_UNIT = re.compile(r"[(\[°%].*|deg(rees?)?_?[CFKT]|\w{1,3}/\w{1,3}|\d+[sdn]")
_TIME_UNIT = re.compile(
    r"[(\[]?(utc|gmt|s|sec|min|h|d|(second|minute|hour|day|year)s?( since .*)?|yyyy.*)[)\]]?",
    re.IGNORECASE,
)
_PURE_UNITS = ("1", "1e-3", "0.001", "1e-6")


def fill_table(
    table: Table,
    rows: Iterator[Row],
    comments: Sequence[Row],
    is_known: Callable[[str], bool],
    header_line: int | bool | None = None,
) -> Table:
    """Give an empty table its names, columns and lines. `header_line` is `obs.header`."""
    header: Row | None = None
    if header_line:
        header, rows = _given_header(table, rows, comments, header_line)
    top = list(islice(rows, SAMPLE_ROWS))
    if header_line is None and (place := _header_of_times(top)) is not None:
        header, top = top[place], top[place + 1 :]
    first, width = _find_body(top, table)
    least = width - (_clock_column(_stripped(top[first])) is not None)
    if header is None and header_line is None:
        header = _header_above(top, first, least, table, is_known)
        header = header or _header_in_comments(comments, top[first][0], least, table, is_known)
    if header in top or header_line:
        # Under the header, a row with any value is data, so that its bad cells are reported.
        under = top.index(header) + 1 if header in top else 0
        first = next((p for p in range(under, first) if _is_data(_stripped(top[p]))), first)
    names = _stripped(header) if header else []
    skipped = [row[0] for row in top[:first] if row is not header]
    width = _width(names, width, least, table) if header else width
    skipped += _read_body(table, chain(top[first:], rows), width, header)
    _name_columns(table, names)
    table.form += f", header on {table.line_word} {header[0]}" if header else ", no header"
    if times := times_across(table.names, [str(column[0]).strip() for column in table.columns]):
        unpivot(table, times)
    if skipped:
        table.notes.append(f"Skipped as text: {table.line_word} {listed([*map(str, skipped)])}.")
    return table


def _given_header(
    table: Table, rows: Iterator[Row], comments: Sequence[Row], line: int
) -> tuple[Row, Iterator[Row]]:
    """Return the header on a line, and the rows after it."""
    rows = dropwhile(lambda row: row[0] < line, rows)
    start = list(islice(rows, 1))
    header = next((row for row in (*start, *comments) if row[0] == line), None)
    if header is None or len(header[1]) < 2:
        raise InputError(
            f"obs.header={line}: that {table.line_word} of {table.path} holds no names of "
            f"columns. Count from 1, empty {table.line_word}s and comments too."
        )
    return header, chain([row for row in start if row is not header], rows)


def _header_of_times(top: list[Row]) -> int | None:
    """Return the place of a header that holds the times, and so looks like data."""
    for place, (row, below) in enumerate(pairwise(map(_stripped, top[:20]))):
        if times_across(row, below):
            return place
        if sum(map(bool, row)) >= max(len(below), 3):
            break  # An ordinary header, or data.
    return None


def _familiarity(row: Row, is_known: Callable[[str], bool]) -> float:
    """Score how much a row looks like names, and not like values or units."""
    score = 0.0
    for cell in _stripped(row)[:_JUDGED_COLUMNS]:
        is_name = is_known(cell)
        score += is_name + (1 if plain_name(cell) in TIME_NAMES else suggests_time(cell) / 4)
        score -= (is_value(cell) or (not is_name and _UNIT.fullmatch(cell) is not None)) / 2
    return score


def _header_above(
    top: list[Row], first: int, least: int, table: Table, is_known: Callable[[str], bool]
) -> Row | None:
    def is_familiar(row: Row) -> bool:
        return _familiarity(row, is_known) > (0 if len(row[1]) == least else 0.5)

    above = [
        row
        for row in top[max(first - 3, 0) : first]
        if sum(map(bool, _stripped(row))) >= min(least - 1, 2) and len(row[1]) > 1
        if len(row[1]) >= least or is_familiar(row) or row is top[first - 1]
    ]
    if not above:
        return None
    best = max(reversed(above), key=lambda row: _familiarity(row, is_known))
    return best if is_familiar(best) or _is_as_wide(best, least, table) else None


def _header_in_comments(
    comments: Sequence[Row], line: int, width: int, table: Table, is_known: Callable[[str], bool]
) -> Row | None:
    before = [row for row in comments if row[0] < line and len(row[1]) == width]
    # Between spaces, any sentence may have as many words as the table has columns.
    least = 0.5 if table.delimiter == " " else 0.25
    fitting = [row for row in before if _familiarity(row, is_known) >= least]
    # The last such comment, unless it holds the units of the one before it.
    pair = [row for row in fitting[:-3:-1] if row[0] >= fitting[-1][0] - 1]
    return max(pair, key=lambda row: _familiarity(row, is_known), default=None)


def _is_data(cells: list[str]) -> bool:
    values = [cell for cell in cells if is_value(cell)]
    if any(map(_TIME_UNIT.fullmatch, cells)):
        return any(value not in _PURE_UNITS for value in values)
    return bool(values)


def _stripped(row: Row) -> list[str]:
    return [cell.strip() for cell in row[1]]


def _is_as_wide(row: Row, width: int, table: Table) -> bool:
    """Tell a header of unknown names from the title of a table that has no header."""
    return len(row[1]) == width or (len(row[1]) > width and table.delimiter != " ")


def _width(names: list[str], usual: int, least: int, table: Table) -> int:
    if table.delimiter == " ":
        # Units, as in `time (s)`, belong to the name before them.
        for place in range(len(names) - 1, 0, -1):
            if len(names) > least and names[place].startswith(("(", "[")):
                names[place - 1] += " " + names.pop(place)
    return usual if len(names) == least else len(names)


def _find_body(top: list[Row], table: Table) -> tuple[int, int]:
    """Return the place of the first row of data, and the usual number of cells."""
    marks = {
        place: [is_value(cell.strip()) for cell in cells[:_JUDGED_COLUMNS]]
        for place, (_, cells) in enumerate(top)
        if len(cells) > 1
    }
    marks = {place: row for place, row in marks.items() if any(row)}
    if not marks:
        raise NoRows(
            f"{table.path} has no rows with a time and a value. Give a table of at least two "
            "columns; obs.delimiter names what separates them."
        )
    counts = Counter(column for row in marks.values() for column, mark in enumerate(row) if mark)
    numeric = sorted(c for c, count in counts.items() if 2 * count >= max(counts.values()))
    keyed = [place for place, row in marks.items() if any(row[numeric[0] : numeric[0] + 1])]

    def is_clean(place: int) -> bool:
        cells, row = top[place][1], marks[place]
        return all(row[c] or cells[c].strip().lower() in MISSING for c in numeric if c < len(row))

    first = next(filter(is_clean, keyed), keyed[0])
    while first - 1 in keyed and _is_data(_stripped(top[first - 1])):
        first -= 1
    return first, Counter(len(top[place][1]) for place in keyed[::-1]).most_common(1)[0][0]


def _read_body(table: Table, rows: Iterator[Row], width: int, header: Row | None) -> list[int]:
    """Fill the columns, and return the lines of text that were skipped."""
    # One flat list: a million small ones would keep the garbage collector busy.
    cells: list[str] = []
    lines, skipped, short = array("q"), [], []
    misfits: dict[int, int] = {}
    names = header[1] if header else None
    for line, row in rows:
        if row == names:
            skipped.append(line)
            continue
        if len(row) != width:
            if "".join(row[width:]).strip() or (len(row) < width and table.delimiter == " "):
                misfits[line] = len(row)
            elif len(row) < width:
                short.append(line)
            row = row[:width] + [""] * (width - len(row))
        cells += row
        lines.append(line)
        check_cells(len(cells), table.path)
    while len(lines) > 1 and _is_footer(cells[-width:], lines[-1] in misfits):
        del cells[-width:]
        skipped.append(lines.pop())
    for line in sorted(misfits.keys() - set(skipped))[:1]:
        raise InputError(
            f"{table.path}, {table.line_word} {line} has {misfits[line]} cells where {width} are "
            "expected. Give every column a name, and every row a cell a column (NA if missing); "
            "put quotes round a cell that holds the delimiter, or give obs.delimiter or obs.header."
        )
    if (cut := [str(line) for line in short if line <= lines[-1]]) and table.delimiter:
        table.notes.append(f"Too few cells, the rest taken as missing: line {listed(cut)}.")
    table.lines = lines
    table.columns = [cells[column::width] for column in range(width)]
    return sorted(skipped)


def _is_footer(cells: list[str], is_misfit: bool) -> bool:
    given = [cell.strip() for cell in cells if cell.strip()]
    if not given or given[0].lower().rstrip(":") in ("total", "sum", "mean", "average"):
        return True
    is_prose = is_misfit and given[0].rstrip(":").isalpha()
    return is_prose or not any(map(is_value, given))


def _clock_column(cells: list[str]) -> int | None:
    """Return the column of a time of day that follows its date."""
    for column in range(1, min(len(cells), _JUDGED_COLUMNS)):
        if CLOCK.fullmatch(cells[column]) and looks_like_date(cells[column - 1]):
            return column
    return None


def _name_columns(table: Table, names: list[str]) -> None:
    columns = table.columns
    clock = _clock_column([column[0].strip() for column in columns[:_JUDGED_COLUMNS]])
    if clock is not None and 0 < len(names) < len(columns):  # One name heads both.
        pairs = zip(columns[clock - 1], columns.pop(clock), strict=True)
        columns[clock - 1] = [f"{day.strip()} {hour.strip()}" for day, hour in pairs]
    names = [" ".join(name.split()) for name in names] + [""] * (len(columns) - len(names))
    # A margin, or a delimiter at the end of each line, makes a column with nothing in it.
    filled = [c for c, name in enumerate(names) if name or any(map(str.strip, columns[c]))]
    kept = range(filled[0], len(names) if not any(names) and len(filled) < 2 else filled[-1] + 1)
    table.names, table.columns = [names[c] for c in kept], [columns[c] for c in kept]
    table.margin = 0 if table.delimiter == "|" else kept.start  # A leading bar is a border.

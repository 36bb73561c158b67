"""From rows of cells to a table: titles, the header, the body and what follows it."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

from daexp.errors import InputError
from daexp.observations.tables.dates import CLOCK, looks_like_date
from daexp.observations.tables.dialect import SAMPLE_ROWS, Row, is_value
from daexp.observations.tables.numbers import MISSING
from daexp.observations.tables.table import TIME_NAMES, Table, check_cells, listed, plain_name

_JUDGED_COLUMNS = 12


def fill_table(
    table: Table, rows: Iterator[Row], comments: Sequence[Row], is_variable: Callable[[str], bool]
) -> Table:
    """Give an empty table its names, columns and lines."""

    def familiarity(row: Row) -> float:
        cells = _stripped(row)[:_JUDGED_COLUMNS]
        known = sum(is_variable(cell) + (plain_name(cell) in TIME_NAMES) for cell in cells)
        return known - sum(is_value(cell) or cell.startswith(("(", "[")) for cell in cells) / 2

    top = list(islice(rows, SAMPLE_ROWS))
    first, width = _find_body(top, table)
    least = width - (_clock_column(_stripped(top[first])) is not None)
    above = [
        place
        for place in range(max(first - 3, 0), first)
        if sum(map(bool, _stripped(top[place]))) >= min(least - 1, 2)
        and len(top[place][1]) > 1
        and (len(top[place][1]) >= least or familiarity(top[place]) > 0 or place == first - 1)
    ]
    header: Row | None = None
    place = max(reversed(above), key=lambda p: familiarity(top[p]), default=None)
    if place is not None and (familiarity(top[place]) > 0 or _is_as_wide(top[place], least, table)):
        header = top[place]
        # Under the header, a row with any value is data, so that its bad cells are reported.
        first = next(
            p for p in range(place + 1, first + 1) if any(map(is_value, _stripped(top[p])))
        )
    else:
        before = [row for row in comments if row[0] < top[first][0] and len(row[1]) == least]
        header = next((row for row in reversed(before) if familiarity(row) > 0), None)
    names = _stripped(header) if header else []
    skipped = [row[0] for row in top[:first] if row is not header]
    width = _width(names, width, least, table) if header else width
    skipped += _read_body(table, chain(top[first:], rows), width, header)
    _name_columns(table, names)
    table.form += f", header on {table.line_word} {header[0]}" if header else ", no header"
    if skipped:
        table.notes.append(f"Skipped as text: {table.line_word} {listed([*map(str, skipped)])}.")
    return table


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
        raise InputError(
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
    while first - 1 in keyed:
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
            "put quotes round a cell that holds the delimiter, or give obs.delimiter."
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
    if clock is not None:
        if len(names) == len(columns):
            del names[clock]
        pairs = zip(columns[clock - 1], columns.pop(clock), strict=True)
        columns[clock - 1] = [f"{day.strip()} {hour.strip()}" for day, hour in pairs]
    names = [" ".join(name.split()) for name in names] + [""] * (len(columns) - len(names))
    # A margin, or a delimiter at the end of each line, makes a column with nothing in it.
    filled = [c for c, name in enumerate(names) if name or any(map(str.strip, columns[c]))]
    kept = range(filled[0], len(names) if not any(names) and len(filled) < 2 else filled[-1] + 1)
    table.names, table.columns = [names[c] for c in kept], [columns[c] for c in kept]

"""The rows of a JSON file: a list of records, a record a line, or a list for each column."""

import json
import re
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.observations.tables.table import TIME_NAMES, Table, check_cells, plain_name

_COMMENT = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)
_START = re.compile(r'\s*(\[\s*([{"\]]|\[\s*[-\d"\[])|\{\s*["}])')
_NO_SPACE = re.compile(r"\S")
_MILLISECONDS = 1e11  # From 1973 on; no model's time is this large.


def json_table(text: str, path: Path) -> Table | None:
    """Return the table, or None if the text is not JSON."""
    is_json = _START.match(_COMMENT.sub("", text[:10_000]))
    values = _values(_COMMENT.sub("", text), path) if is_json else None
    if values is None:
        return None
    whole: Any = values[0] if len(values) == 1 else values
    if isinstance(whole, dict) and all(map(_is_cell, whole.values())):
        whole = [whole]
    if isinstance(whole, list) and all(isinstance(record, dict) for record in whole):
        names = dict.fromkeys(name for record in whole for name in record)
        check_cells(len(names) * len(whole), path)
        whole = {name: [record.get(name) for record in whole] for name in names}
    columns = list(whole.values()) if isinstance(whole, dict) else []
    is_flat = all(isinstance(column, list) and all(map(_is_cell, column)) for column in columns)
    if not is_flat or len(lengths := set(map(len, columns))) != 1 or not columns[0]:
        raise InputError(
            f"{path} is JSON, but no flat table. Give a list of records, as in "
            '[{"time": 0, "x": 1.5}], or save the table as CSV.'
        )
    rows = lengths.pop()
    check_cells(rows * len(columns), path)
    for name, column in whole.items():
        first = column[0]
        is_time = plain_name(name) in TIME_NAMES and isinstance(first, int | float)
        if is_time and abs(first) > _MILLISECONDS:
            raise InputError(
                f"{path}: {name} holds {first}, which may count milliseconds since 1970. Write "
                "dates in the JSON, as with to_json(date_format='iso') in pandas."
            )
    cells = [[cell_text(value) for value in column] for column in columns]
    return Table(path, list(whole), [*cells], range(1, rows + 1), "JSON", "record")


def cell_text(value: object) -> str:
    """Return a typed value as the text that a CSV file would hold."""
    text = "" if value is None else str(value)
    # Beside cells that were typed with a decimal comma, 1.125 would be read as thousands.
    return (
        text + "0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )


def _is_cell(value: object) -> bool:
    return not isinstance(value, list | dict)


def _values(text: str, path: Path) -> list[Any] | None:
    """Return the JSON values, one after another; None for a table under a line of JSON."""
    decoder, values, end = json.JSONDecoder(), list[Any](), 0
    while found := _NO_SPACE.search(text, end):
        end = found.start()
        if len(values) == 1 and text[end] not in "[{" and "\n" in text[end:].strip():
            return None
        try:
            value, end = decoder.raw_decode(text, end)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is damaged JSON: {str(error)[:120]}. Correct it.") from None
        values.append(value)
    return values

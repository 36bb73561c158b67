"""From a file, whatever its format, to rows of cells."""

import stat
from collections.abc import Iterator
from pathlib import Path

from daexp.errors import InputError
from daexp.observations.tables.dialect import DELIMITERS, Lines, Row
from daexp.observations.tables.excel import sheet_rows
from daexp.observations.tables.table import MOST_BYTES, Table
from daexp.text_files import decode_text

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"CDF\x01": "NetCDF-3. Convert it, as with: nccopy -k nc4 OLD NEW",
    b"CDF\x02": "NetCDF-3. Convert it, as with: nccopy -k nc4 OLD NEW",
}


def read_rows(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
    first_line: int = 1,
) -> tuple[Table, Iterator[Row], list[Row]]:
    """Return a table that is still empty, the rows to fill it with, and the comments above them."""
    content = _content(path)
    for mark, problem in _UNREADABLE.items():
        if content.startswith(mark):
            raise InputError(f"{path} is {problem}.")
    if content.startswith(b"PK\x03\x04"):
        refuse_keys(path, "a workbook", encoding=encoding, delimiter=delimiter)
        name, rows = sheet_rows(content, path, sheet)
        return Table(path, [], [], [], f"sheet {name}", "row"), iter(rows), []
    refuse_keys(path, "a text file", sheet=sheet)
    text, encoding = decode_text(content, path, encoding)
    lines = Lines(text, path, DELIMITERS.get(delimiter or ""), first_line)
    word = next(word for word, mark in DELIMITERS.items() if mark == lines.delimiter)
    table = Table(path, [], [], [], f"{encoding}, {word}s", delimiter=lines.delimiter)
    return table, lines.rows(), lines.comments()


def refuse_keys(path: Path, kind: str, **keys: object) -> None:
    for name, given in keys.items():
        if given is not None:
            raise InputError(f"obs.{name} has no effect on {path}, {kind}. Remove it.")


def _content(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"obs.path={path} is no plain file. Give a file's name.")
        if status.st_size > MOST_BYTES:
            raise InputError(
                f"{path} has {status.st_size:,} bytes, and the limit is {MOST_BYTES:,}. "
                "Keep only the columns and times that you need, or save it as HDF5."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read obs.path={path}: {error.strerror}. Check the path."
        ) from None

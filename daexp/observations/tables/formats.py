"""From a file, whatever its format, to rows of cells."""

import bz2
import gzip
import io
import lzma
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.observations.tables.dialect import DELIMITERS, Lines, Row
from daexp.observations.tables.excel import sheet_rows
from daexp.observations.tables.foreign import refuse_foreign, refuse_other_archives
from daexp.observations.tables.records import json_table
from daexp.observations.tables.table import MOST_BYTES, Table
from daexp.text_files import decode_text

_PACKINGS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d(1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\0": ("xz", lzma.open),
}
_ARRAYS = re.compile(rb"CDF[\x01\x02\x05]|\x89HDF")
_CURE = "Keep only the columns and times that you need, or save it as HDF5."


def read_rows(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
    header: int | bool | None,
) -> tuple[Table, Iterator[Row], list[Row]]:
    """Return a table, the rows to fill it with, and the comments above them.

    A format that names its own columns gives a table that is filled already.
    """
    content = _unpacked(_content(path), path)
    refuse_foreign(content, path)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        refuse_other_archives(content, path)
        refuse_keys(path, "a workbook", encoding=encoding, delimiter=delimiter)
        table, rows = sheet_rows(content, path, sheet)
        return table, iter(rows), []
    refuse_keys(path, "a text file", sheet=sheet)
    text, encoding = decode_text(content, path, encoding)
    refuse_foreign(text[:1024].encode(errors="replace"), path)  # XML may be in UTF-16.
    if records := json_table(text, path):
        refuse_keys(path, "a JSON file", delimiter=delimiter, header=header)
        return records, iter(()), []
    lines = Lines(text, path, DELIMITERS.get(delimiter or ""), header or 1)
    word = next(word for word, mark in DELIMITERS.items() if mark == lines.delimiter)
    table = Table(path, [], [], [], f"{encoding}, {word}s", delimiter=lines.delimiter)
    return table, lines.rows(), lines.comments()


def refuse_keys(path: Path, kind: str, **keys: object) -> None:
    for name, given in keys.items():
        if given is not None:
            raise InputError(f"obs.{name} has no effect on {path}, {kind}. Remove it.")


def first_bytes(path: Path, count: int) -> bytes:
    """Read from a plain, local file, and refuse anything else."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"obs.path={path} is no plain file. Give a file's name.")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        is_address = {"http:", "https:", "ftp:", "s3:", "gs:"}.intersection(path.parts)
        cure = "Download it, and give the file's path" if is_address else "Check the path"
        raise InputError(f"Cannot read obs.path={path}: {error.strerror}. {cure}.") from None


def _content(path: Path) -> bytes:
    refuse_foreign(first_bytes(path, 1024), path)  # Its size would be the wrong complaint.
    if (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(f"{path} has {size:,} bytes, and the limit is {MOST_BYTES:,}. {_CURE}")
    return first_bytes(path, size)


def _unpacked(content: bytes, path: Path) -> bytes:
    packing = next((found for mark, found in _PACKINGS.items() if re.match(mark, content)), None)
    if packing is None:
        return content
    name, opened = packing
    whole = io.BytesIO()
    try:
        with opened(io.BytesIO(content)) as file:
            while whole.tell() <= MOST_BYTES and (part := file.read(2**20)):
                whole.write(part)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path} is a {name} file, damaged or cut short. Copy it again.") from None
    if _ARRAYS.match(content := whole.getvalue()):
        raise InputError(f"{path} is compressed NetCDF or HDF5. Unpack it first.")
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} unpacks to over {MOST_BYTES:,} bytes, the limit. {_CURE}")
    return content

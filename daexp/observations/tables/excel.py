"""The rows of an Excel sheet, as the text that a CSV file would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from daexp.errors import InputError, suggest
from daexp.observations.tables.dialect import Row, is_comment
from daexp.observations.tables.records import cell_text
from daexp.observations.tables.table import MOST_BYTES, UNCALCULATED, Table, check_cells, listed

_FORMULA = re.compile(rb"<(\w+:)?f[ />]")
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_Values = dict[int, list[Any]]


def sheet_rows(content: bytes, path: Path, sheet: str | int | None) -> tuple[Table, list[Row]]:
    """Read a sheet: by name, by number from 1, or else the first visible one with data."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"Reading {path} needs openpyxl: pip install 'daexp[excel]', or save it as CSV."
        ) from None

    def opened(with_values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=with_values)

    try:
        has_formulas, is_stale = _survey(content, path)
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book, formulas = opened(True), opened(False) if has_formulas else None
            for name in _candidates(book, sheet, path):
                values = _values(book[name], path)
                unknown = _uncalculated(book[name], formulas[name], is_stale) if formulas else []
                for cell in unknown:
                    values[cell.row][cell.column - 1] = UNCALCULATED
                rows = _as_text(values)
                if any(c[:1].isdigit() for _, row in rows for c in row):
                    break
    except InputError:
        raise
    except Exception:  # openpyxl fails in many ways on a damaged file.
        raise InputError(
            f"{path} is damaged, or is an archive but no Excel workbook. Save it as .xlsx or CSV."
        ) from None
    table = Table(path, [], [], [], f"sheet {name}", "row", day_zero=f"{book.epoch:%Y-%m-%d}")
    if unknown:
        cells = listed([cell.coordinate for cell in unknown])
        table.notes.append(f"Formulas with no stored value: {cells}.")
    return table, rows


def _survey(content: bytes, path: Path) -> tuple[bool, bool]:
    """Say whether a workbook has formulas, and whether it asks to have them calculated."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
            raise InputError(f"{path} unpacks to over {MOST_BYTES:,} bytes. Save it as CSV.")

        def holds(pattern: re.Pattern[bytes], word: str) -> bool:
            names = (name for name in archive.namelist() if word in name)
            return any(pattern.search(archive.read(name)) for name in names)

        return holds(_FORMULA, "sheet"), holds(_STALE, "workbook")


def _candidates(book: Any, sheet: str | int | None, path: Path) -> list[str]:
    names = [each.title for each in book.worksheets]
    if sheet is None:
        return [each.title for each in book.worksheets if each.sheet_state == "visible"] or names
    known = {str(n): name for n, name in enumerate(names, 1)} | {n.casefold(): n for n in names}
    if (wanted := str(sheet).casefold()) not in known:
        raise InputError(f"obs.sheet: {path} has no sheet {sheet}. " + suggest(str(sheet), names))
    return [known[wanted]]


def _values(sheet: Any, path: Path) -> _Values:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    values, count = {}, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_cells(count := count + len(row) + 1, path)
        if row:
            values[number] = list(row)
    return values


def _uncalculated(stored: Any, written: Any, is_stale: bool) -> list[Any]:
    """Return the formulas that a program wrote and no spreadsheet has calculated."""
    written.reset_dimensions()
    pairs = [
        (formula, result)
        for rows in zip(written.iter_rows(), stored.iter_rows(), strict=True)
        for formula, result in zip(*rows, strict=True)
        if formula.data_type == "f"
    ]
    # XlsxWriter stores 0 for every formula. One that gives empty text is marked as text.
    is_zeroed = is_stale and not any(result.value for _, result in pairs)
    return [f for f, r in pairs if r.data_type == "n" and (r.value is None or is_zeroed)]


def _as_text(values: _Values) -> list[Row]:
    def columns_with(kind: type) -> Iterator[tuple[int, Any]]:
        return ((c, v) for row in values.values() for c, v in enumerate(row) if isinstance(v, kind))

    clocks = {column for column, _ in columns_with(time)}
    with_hours = {column for column, moment in columns_with(datetime) if moment.time() != time()}
    rows = []
    for number, row in values.items():
        cells = [_text(v, c in clocks, c in with_hours) for c, v in enumerate(row)]
        if any(map(str.strip, cells)) and not is_comment(cells[0]):
            rows.append((number, cells + [""] * (2 - len(cells))))
    return rows


def _text(value: object, is_clock: bool, has_hours: bool) -> str:
    if isinstance(value, datetime):
        if is_clock and value == datetime(value.year, 1, 1) and value.year == 1900:
            return "24:00:00"
        # A bare date can be joined to a time of day in another column.
        return str(value if has_hours else value.date())
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return cell_text(value)

"""The rows of an Excel sheet, as the text that a CSV file would hold."""

import io
import warnings
import zipfile
from pathlib import Path

from daexp.errors import InputError, suggest
from daexp.observations.tables.dialect import Row, is_comment
from daexp.observations.tables.table import MOST_BYTES, check_cells


def sheet_rows(content: bytes, path: Path, sheet: str | int | None) -> tuple[str, list[Row]]:
    """Return the name and rows of a sheet: by name, by number from 1, or the first with data."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"Reading {path} needs openpyxl: pip install 'daexp[excel]', or save it as CSV."
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path} unpacks to over {MOST_BYTES:,} bytes. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            names = [each.title for each in book.worksheets]
            for name in names if sheet is None else [_named(names, str(sheet), path)]:
                book[name].reset_dimensions()  # Some programs write wrong ones.
                rows, count = [], 0
                for number, values in enumerate(book[name].iter_rows(values_only=True), 1):
                    check_cells(count := count + len(values) + 1, path)
                    cells = [*map(_text, values)]
                    if any(map(str.strip, cells)) and not is_comment(cells[0]):
                        rows.append((number, cells + [""] * (2 - len(cells))))
                if sheet is not None or any(c[:1].isdigit() for _, row in rows for c in row):
                    break
        return name, rows
    except InputError:
        raise
    except Exception:  # openpyxl fails in many ways on a damaged file.
        raise InputError(
            f"{path} is damaged, or is an archive but no Excel workbook. Save it as .xlsx or CSV."
        ) from None


def _text(value: object) -> str:
    text = "" if value is None else str(value)
    # Beside cells that were typed with a decimal comma, 1.125 would be read as thousands.
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." else text


def _named(names: list[str], sheet: str, path: Path) -> str:
    known = {str(n): name for n, name in enumerate(names, 1)} | {n.casefold(): n for n in names}
    if sheet.casefold() not in known:
        raise InputError(f"obs.sheet: {path} has no sheet {sheet}. " + suggest(sheet, names))
    return known[sheet.casefold()]

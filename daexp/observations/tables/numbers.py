"""From cells to numbers: decimal marks, grouped digits and the spellings of missing."""

import math
import re
from collections.abc import Sequence

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.tables.table import Table

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "#nv", "nan", "-nan", "null", "none", "nil")
) | {"missing", "nd", "n.d.", ".", "..", "...", "-", "--", "---", "–", "—", "?", "\\n"}

_LOOKALIKES = str.maketrans("−–\u00a0\u202f\u2009’．", "--   '.")
_ANY_NUMBER = re.compile(
    r"[-+−–]?[.,]?\d(?:[\d.,'’]|[ \u00a0\u202f\u2009]\d{3})*(?<!,)([eEdD][-+]?\d+)?"
)
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+(\{mark}\d*)?")
    for mark, other in _OTHER.items()
}
# 1,234 proves nothing; 1,23 and 0,234 and 1.234,5 and 1.234.567 all prove a decimal comma.
_PROOF = {
    mark: re.compile(
        rf"^ *[-+−]?(?:(?![1-9]\d{{0,2}}\{mark}\d{{3}} *$)(?:\d+(?:[{other} ']\d{{3}})*)?"
        rf"\{mark}\d+(?:[eEdD][-+]?\d+)?|\d{{1,3}}(?:\{other}\d{{3}}){{2,}}) *$",
        re.MULTILINE,
    )
    for mark, other in _OTHER.items()
}
_LIMIT = re.compile(r"\s*([<>]=?|[≤≥])\s*(.+?)\s*")
_HUNDREDS = re.compile(r"^ *-?\d{3} *$", re.MULTILINE)


def looks_like_number(cell: str) -> bool:
    return _ANY_NUMBER.fullmatch(cell) is not None


def _as_limit(cell: str) -> tuple[str, str] | None:
    """Return the sign and the number of a cell such as <0.5."""
    found = _LIMIT.fullmatch(cell)
    if not found or not looks_like_number(found[2]):
        return None
    return {"≤": "<=", "≥": ">="}.get(found[1], found[1]), found[2]


def _as_number(code: float | str) -> float:
    """A number in `obs.missing` comes as text if it is quoted, or has a decimal comma."""
    try:
        return float(str(code).replace(",", "."))
    except ValueError:
        return math.nan


class Numbers:
    """Reads a table's columns, with NaN for what is missing."""

    def __init__(self, table: Table, decimal: str | None, missing: Sequence[float | str]) -> None:
        self.table = table
        self.saw_decimal_comma = False
        self._mark = _MARKS.get(decimal or "")
        self._words = MISSING | {str(word).strip().lower() for word in missing}
        self._codes = [code for code in map(_as_number, missing) if not math.isnan(code)]
        self._table_marks: list[str] | None = None

    def values(self, column: int) -> Array:
        """Return a column of measurements, in which `obs.missing` counts as missing."""
        return self.read(column, self._codes)

    def values_and_signs(self, column: int) -> tuple[Array, Array | None]:
        """Like `values`, but a cell may be a limit. Also return each cell's <, <=, > or >=."""
        cells = self.table.columns[column]
        if not isinstance(cells, list) or not re.search("[<>≤≥]", "".join(cells)):
            return self.values(column), None
        parts = [(c.strip().lower() not in self._words and _as_limit(c)) or ("", c) for c in cells]
        signs, bare = np.array([sign for sign, _ in parts]), [cell for _, cell in parts]
        values = self._parse(bare, column)
        values[np.isin(values, self._codes) & (signs == "")] = np.nan
        if np.isinf(values).any():
            raise self._no_number(int(np.isinf(values).argmax()), column)
        return values, signs if (signs != "").any() else None

    def read(self, column: int, missing: Sequence[float] = ()) -> Array:
        cells = self.table.columns[column]
        values = self._parse(cells, column) if isinstance(cells, list) else cells.astype(float)
        if missing:
            is_single = isinstance(cells, np.ndarray) and cells.dtype == np.float32
            values[np.isin(values, np.array(missing, np.float32 if is_single else float))] = np.nan
        if np.isinf(values).any():
            raise self._no_number(int(np.isinf(values).argmax()), column)
        return values

    def is_text(self, column: int) -> bool:
        """Say whether a column holds words and no numbers, judging by its start."""
        cells = self.table.columns[column]
        if not isinstance(cells, list):
            return False
        given = {cell.strip().lower() for cell in cells[:1000]} - self._words
        return bool(given) and not (
            any(map(looks_like_number, given)) or all(map(_as_limit, given))
        )

    def _parse(self, cells: list[str], column: int) -> Array:
        text = "\n".join(cells)
        mark = self._mark or self._mark_of(text, cells, column)
        self.saw_decimal_comma |= mark == "," and "," in text
        is_plain = "_" not in text and _OTHER[mark] not in text
        values = []
        for cell in cells:
            try:
                if is_plain:
                    values.append(float(cell if mark == "." else cell.replace(",", ".")))
                    continue
            except ValueError:
                pass
            try:
                values.append(self._unusual(cell, mark))
            except ValueError:
                raise self._no_number(len(values), column) from None
        return np.array(values)

    def _unusual(self, cell: str, mark: str) -> float:
        cell = cell.strip().lower()
        if cell in self._words:
            return math.nan
        cell = cell.translate(_LOOKALIKES)
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub(f"[{_OTHER[mark]} ']", "", cell)
        if "_" in cell or _OTHER[mark] in cell:
            raise ValueError(cell)
        return float(cell.replace(",", ".").replace("d", "e"))  # Fortran writes 1.0D+03.

    def _mark_of(self, text: str, cells: list[str], column: int) -> str:
        # Spreadsheets that write semicolons also write 1.120 for a value next to 963.
        may_group = self.table.delimiter == ";" and "." in text and _HUNDREDS.search(text)
        if "," not in text and not may_group:
            return "."
        proofs = {found.start(): m for m, proof in _PROOF.items() if (found := proof.search(text))}
        if proofs:
            return proofs[min(proofs)]
        if self._table_marks is None:
            texts = ["\n".join(other) for other in self.table.columns if isinstance(other, list)]
            self._table_marks = [m for m, proof in _PROOF.items() if any(map(proof.search, texts))]
        if len(self._table_marks) == 1:
            return self._table_marks[0]
        for row, cell in enumerate(cells):
            if re.fullmatch(r"[-+−]?\d+[.,]\d{3}", cell.strip()):
                raise self.table.bad_cell(
                    row,
                    column,
                    "may have a decimal mark or a thousands separator. Say which mark is the "
                    "decimal one: obs.decimal=point or obs.decimal=comma.",
                )
        return "."

    def _no_number(self, row: int, column: int) -> Exception:
        cure = "Correct it, leave it empty, or give it as obs.missing."
        return self.table.bad_cell(row, column, f"is no number. {cure}")

"""Named columns, whatever kind of file they came from, and the limits on their size."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from daexp.errors import InputError, suggest
from daexp.numerics.arrays import Array

MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
TIME_NAMES = (
    *("time", "datetime", "date_time", "timestamp", "valid_time", "date", "at"),
    *("t", "day", "days", "year", "week", "hour"),
)
UNCALCULATED = "9e9999"
"""Stands for a workbook's formula with no value: it looks like a number, and fails if read."""
_DIGITS = re.compile("[0-9_]+")

Column = list[str] | Array
"""Cells as typed, or the numbers of a binary file."""


class NoRows(InputError):
    """A file holds no row of data."""


@dataclass
class Table:
    path: Path
    names: list[str]
    """Empty for a column that has none."""
    columns: list[Column]
    lines: Sequence[int]
    """Where each row is in the file, counted from 1."""
    form: str
    """The kind of file, in words."""
    line_word: str = "line"
    delimiter: str | None = None
    time_units: dict[int, tuple[str, str]] = field(default_factory=dict)
    """For columns that count from a date: their CF units and calendar."""
    units: dict[int, str] = field(default_factory=dict)
    """Those that a binary file states for its columns."""
    notes: list[str] = field(default_factory=list)
    margin: int = 0
    """How many empty columns of the file stand before the first of these."""
    day_zero: str = "1899-12-30"
    """The date from which a spreadsheet's day numbers count."""
    fields: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each array that `obs.columns` gives to a whole field: {column: variable}."""
    hint: str = ""
    """What else to try, should no column match a variable."""

    def number(self, column: int) -> int:
        """Return a column's number in the file, from 1."""
        return self.margin + column + 1

    def title(self, column: int) -> str:
        return self.names[column] or f"column {self.number(column)}"

    def label(self, column: int) -> str:
        """Return what a key would call a column."""
        return self.names[column] or str(self.number(column))

    def texts(self, column: int) -> list[str]:
        cells = self.columns[column]
        if isinstance(cells, list):
            return [*map(str.strip, cells)]
        return [text.removesuffix(".0") for text in cells.astype(str).tolist()]

    def find(self, name: str | int, key: str) -> int:
        """Return the column that the user named, or numbered from 1, under `key`."""
        return self.find_all([name], key)[0]

    def find_all(self, names: Sequence[str | int], key: str) -> list[int]:
        columns = self.look_up(names)
        if None in columns:
            name, choices = str(names[columns.index(None)]), map(self.label, range(len(self.names)))
            raise InputError(
                f"{key}: {self.path} has no column {name}. " + suggest(name, list(choices))
            )
        return [column for column in columns if column is not None]

    def look_up(self, names: Iterable[str | int]) -> list[int | None]:
        """Return the column of each name or number, and None where there is none."""
        backwards = [*enumerate(self.names)][::-1]
        exact = {name: column for column, name in backwards}
        # A name such as 123_00060 reaches us as the number 12300060.
        loose = {n.replace("_", "").lstrip("0"): c for c, n in backwards if _DIGITS.fullmatch(n)}
        loose |= {str(self.number(column)): column for column, _ in backwards}
        loose |= {plain_name(name): column for column, name in backwards}
        return [exact.get(name, loose.get(plain_name(name))) for name in map(str, names)]

    def usual(self, names: Sequence[str], taken: Collection[int | None] = ()) -> int | None:
        """Return the free column that has the earliest of `names`, in any letter case."""
        free = {plain_name(n): c for c, n in reversed([*enumerate(self.names)]) if c not in taken}
        return next((free[name] for name in names if name in free), None)

    def bad_cell(self, row: int, column: int, problem: str, shown: str = "") -> InputError:
        cell = (shown or str(self.columns[column][row])).strip()[:60]
        if UNCALCULATED in cell:
            cell = "=…"
            problem = "is a formula with no stored value. Open the workbook in Excel, and save it."
        return InputError(
            f"{self.path}, {self.line_word} {self.lines[row]}: {cell!r} in {self.title(column)} "
            + problem
        )


def without_unit(name: str) -> str:
    """Turn `Hare (thousands)` or `u [m/s]` into the name alone."""
    if name.endswith((")", "]")):
        return name.rpartition("(" if name[-1] == ")" else "[")[0].strip() or name
    return name


def plain_name(name: str) -> str:
    return "_".join(without_unit(name).casefold().split())


def listed(words: Sequence[str], most: int = 6) -> str:
    shown = ", ".join(word[:60] for word in words[:most])
    return shown + (f" and {len(words) - most} more" if len(words) > most else "")


def check_cells(count: int, path: Path) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{path} has more than {MOST_CELLS:,} cells, the most that is read. Keep only the "
            "columns and times that you need."
        )

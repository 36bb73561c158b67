"""Named columns, whatever kind of file they came from, and the limits on their size."""

from collections.abc import Collection, Sequence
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

Column = list[str] | Array
"""Cells as typed, or the numbers of a binary file."""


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
    notes: list[str] = field(default_factory=list)

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def find(self, name: str | int, key: str) -> int:
        """Return the column that the user named, or numbered from 1, under `key`."""
        name = str(name)
        column = self.names.index(name) if name in self.names else self.usual([plain_name(name)])
        if column is None and name.isdecimal() and 1 <= int(name) <= len(self.names):
            column = int(name) - 1
        if column is None:
            choices = [name or str(place) for place, name in enumerate(self.names, 1)]
            raise InputError(f"{key}: {self.path} has no column {name}. " + suggest(name, choices))
        return column

    def usual(self, names: Sequence[str], taken: Collection[int | None] = ()) -> int | None:
        """Return the free column that has the earliest of `names`, in any letter case."""
        free = {plain_name(n): c for c, n in reversed([*enumerate(self.names)]) if c not in taken}
        return next((free[name] for name in names if name in free), None)

    def bad_cell(self, row: int, column: int, problem: str) -> InputError:
        cell = str(self.columns[column][row]).strip()[:60]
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

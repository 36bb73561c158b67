"""Choosing the rows of a table by the values in some of its columns."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from itertools import compress

import numpy as np

from daexp.errors import InputError, suggest
from daexp.numerics.arrays import Array
from daexp.observations.tables.numbers import MISSING
from daexp.observations.tables.table import Table

Cell = bool | int | float | str | None
RowValues = dict[str, Cell | list[Cell]]
"""For each column, the value that a row must have there, or a list of which it must have one."""


def matching_rows(table: Table, wanted: Mapping[str, Cell | list[Cell]], key: str) -> Array:
    """Return, for each row, whether it has the values that the user gave under `key`."""
    matches = np.ones(len(table.lines), bool)
    for name, values in wanted.items():
        column = table.find(name, key)
        cells = table.texts(column)
        distinct = list(dict.fromkeys(cells))
        spellings = _Spellings(distinct)
        chosen: set[str] = set()
        for value in values if isinstance(values, list) else [values]:
            if not (found := spellings.of(value)):
                raise InputError(
                    f"{key}: no row of {table.path} has {value} in {table.title(column)}. "
                    + suggest(str(value), [cell[:60] for cell in distinct[:1000]])
                )
            chosen.update(found)
        matches &= np.fromiter(map(chosen.__contains__, cells), bool, len(cells))
    if not matches.any():
        raise InputError(f"No row of {table.path} has all the values of {key}. Ask for fewer.")
    return matches


def distinct_values(table: Table, name: str, key: str) -> list[str]:
    """Return a column's values, if each row has one and each value one spelling."""
    column = table.find(name, key)
    spellings: dict[Decimal | str, str] = {}
    for cell, line in zip(table.texts(column), table.lines, strict=True):
        if cell.lower() in MISSING:
            raise InputError(
                f"{key}: line {line} of {table.path} has no {table.title(column)}. Fill it in, or "
                "leave such rows out with obs.rows."
            )
        if (first := spellings.setdefault(_meaning(cell), cell)) != cell:
            raise InputError(
                f"{key}: {table.path} has both {first} and {cell} in {table.title(column)}. Spell "
                "them alike if they are one series, and tell them further apart if not."
            )
    return list(spellings.values())


def only_rows(table: Table, keep: Array) -> Table:
    columns = [list(compress(c, keep)) if isinstance(c, list) else c[keep] for c in table.columns]
    return replace(table, columns=columns, lines=list(compress(table.lines, keep)))


class _Spellings:
    """Finds the cells that mean a value: 1 is also 1.0 and 001, and a word has any letter case."""

    def __init__(self, cells: list[str]) -> None:
        self._exact = set(cells)
        self._by_meaning: dict[Decimal | str, list[str]] = {}
        for cell in cells:
            self._by_meaning.setdefault(_meaning(cell), []).append(cell)

    def of(self, value: Cell) -> list[str]:
        if value is None:
            return [cell for cell in self._exact if cell.lower() in MISSING]
        if isinstance(value, str) and value in self._exact:
            return [value]
        return self._by_meaning.get(_meaning(str(value)), [])


def _meaning(cell: str) -> Decimal | str:
    try:
        number = Decimal(cell.replace(",", "."))
    except InvalidOperation:
        return cell.casefold()
    return number if number.is_finite() else cell.casefold()

"""A table with a row a time and a column an observed quantity."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from daexp.errors import InputError
from daexp.observations.tables.matching import STD_NAMES, Entries, Matcher, pairs_note
from daexp.observations.tables.measurements import read_std, read_values
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.table import listed, plain_name, without_unit
from daexp.observations.tables.time_columns import holds_clocks, holds_dates

_STD = "|".join(STD_NAMES)
_STD_OF = re.compile(rf"(.+?)[-_. (]+(?:{_STD})\)?|(?:{_STD})[-_. (]+(.+?)\)?", re.IGNORECASE)


def wide_entries(
    numbers: Numbers,
    free: list[int],
    matcher: Matcher,
    mapping: Mapping[str, str | int],
    std_column: str | bool,
    labels: Collection[int] = (),
) -> Entries:
    """Read the `free` columns, which are those that hold no time. `labels` chose the rows."""
    table = numbers.table
    chosen = list(zip(table.find_all(list(mapping), "obs.columns"), mapping.values(), strict=True))
    taken = {column for column, _ in chosen}
    for column in taken.difference(free):
        if holds_clocks(table, column) or holds_dates(table, column):
            raise InputError(
                f"obs.columns: {table.title(column)} of {table.path} holds the time. Count the "
                "columns as they stand in the file, from 1."
            )
    own_std, shared_std = _std_columns(numbers, [c for c in free if c not in taken], matcher)
    if isinstance(std_column, str):
        own_std, shared_std = {}, table.find(std_column, "obs.std_column")
    if not chosen:
        spoken_for = {*own_std.values(), shared_std}
        spoken_for |= {c for c in labels if not matcher.match(table.names[c])}
        chosen = _by_name(numbers, [c for c in free if c not in spoken_for] or free, matcher)
    columns = [column for column, _ in chosen]
    counts = Counter(table.names)
    for name in (table.names[column] for column in columns):
        if name and counts[name] > 1 and (not mapping or name in mapping):
            raise InputError(
                f"{table.path} has {counts[name]} columns called {name}. Rename one, or give "
                "them by number in obs.columns."
            )
    operator = matcher.observe([target for _, target in chosen])
    notes = [pairs_note([*map(table.title, columns)], operator)]
    each = zip(columns, *matcher.laws(operator), strict=True)
    values, sides = zip(*(read_values(numbers, *column) for column in each), strict=True)
    std = None
    offered = {*own_std.values(), shared_std}.difference(columns) if std_column else set()
    sources = [own_std.get(plain_name(table.names[c]), shared_std) for c in columns]
    sources = [column if column in offered else None for column in sources]
    if read := [column for column in dict.fromkeys(sources) if column is not None]:
        pairs = zip(sources, values, strict=True)
        std = np.transpose([read_std(numbers, *pair) for pair in pairs]).ravel()
        notes.append(f"Error std from: {listed([*map(table.title, read)])}.")
    rows, things = np.divmod(np.arange(len(table.lines) * len(columns)), len(columns))
    flat, side = np.transpose(values).ravel(), np.transpose(sides).ravel()
    return Entries(operator, things, rows, flat, std, columns + read, notes, side)


def value_names(numbers: Numbers, taken: Collection[int]) -> list[str]:
    """Return the names of the other columns of numbers, but for those of stds."""
    names = {c: name for c, name in enumerate(numbers.table.names) if name and c not in taken}
    return [
        without_unit(name)
        for column, name in names.items()
        if not (numbers.is_text(column) or plain_name(name) in STD_NAMES or _STD_OF.fullmatch(name))
    ]


def _std_columns(
    numbers: Numbers, free: list[int], matcher: Matcher
) -> tuple[dict[str, int], int | None]:
    """Return the std columns by the name of their values' column, and one that serves all."""
    names = numbers.table.names
    present = set(map(plain_name, names))
    own, shared = {}, None
    for column in free:
        name = names[column]
        if matcher.by_name(name) and name.isidentifier():
            continue
        found = _STD_OF.fullmatch(name) or _STD_OF.fullmatch(plain_name(name))
        if found and (owner := plain_name(found[1] or found[2])) in present:
            own[owner] = column
        elif plain_name(name) in STD_NAMES and not numbers.is_text(column):
            shared = column
    return own, shared


def _by_name(numbers: Numbers, free: list[int], matcher: Matcher) -> list[tuple[int, str | int]]:
    table = numbers.table
    if not free:
        raise InputError(f"{table.path} has only times. Add a column of values.")
    matched = [(column, matcher.match(table.names[column])) for column in free]
    if any(target for _, target in matched):
        return [(column, target) for column, target in matched if target]
    numeric = [column for column in free if not numbers.is_text(column)] or free
    if any(table.names):  # A nameless column among named ones numbers the rows.
        numeric = [column for column in numeric if table.names[column]] or numeric
    if (len(numeric) == 1 or not any(table.names)) and (targets := matcher.in_order(len(numeric))):
        return list(zip(numeric, targets, strict=True))
    problem = matcher.nothing_matches(table, "column", [*map(table.label, numeric)])
    raise InputError(f"{problem} {table.hint}".strip())

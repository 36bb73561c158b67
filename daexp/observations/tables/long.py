"""A table with a row a value, which says what was observed, or where."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.observations.derived import extended_layout
from daexp.observations.operators import Operator
from daexp.observations.tables.matching import STD_NAMES, VALUE_NAMES, Entries, Matcher, pairs_note
from daexp.observations.tables.measurements import read_std, read_values
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.table import listed

VARIABLE_NAMES = ("variable", "var", "name", "field", "quantity", "species", "series", "parameter")
_POSITION_NAMES = (("position_x", "position_y"), ("position", ""), ("pos", ""), ("x", "y"))


@dataclass
class Roles:
    """The columns of a long table."""

    variable: int | None
    position: list[int]
    value: int
    std: int | None


def find_roles(
    numbers: Numbers,
    times: list[int],
    matcher: Matcher,
    variable_name: str | None,
    position_names: list[str],
    value_name: str | None,
    std_name: str | bool,
    mapped: set[str],
) -> Roles | None:
    """Return the roles, from the names given and the usual ones; None for a wide table.

    `mapped` are the names in `obs.columns`, which show the column of variables that holds them.
    """
    table = numbers.table
    variable = table.find(variable_name, "obs.variable_column") if variable_name else None
    position = [table.find(name, "obs.position_column") for name in position_names]
    value = table.find(value_name, "obs.value_column") if value_name else None
    is_asked = bool(variable_name or position_names or value_name)
    if not any(table.names) and not is_asked:
        first = len(times)
        if len(table.names) - first in (2, 3) and max(times) < first and numbers.is_text(first):
            has_std = std_name and len(table.names) - first == 3
            return Roles(first, [], first + 1, first + 2 if has_std else None)
        return None
    taken = {*times, variable, value, *position}
    std = table.usual(STD_NAMES, taken)
    if isinstance(std_name, str):
        std = table.find(std_name, "obs.std_column")
    if value is None:
        value = table.usual(VALUE_NAMES, taken)
    free = [c for c in range(len(table.names)) if c not in taken and c not in (value, std)]
    if variable is None:
        variable = table.usual(VARIABLE_NAMES, taken)
    if variable is None:
        texts = [*filter(numbers.is_text, free)]
        variable = next((c for c in texts if matcher.knows(table.columns[c][0].strip())), None)
        if variable is None and value is not None and mapped:
            variable = next((c for c in texts if mapped <= {*table.texts(c)}), None)
    if not position and matcher.model.layout.positions is not None:
        for pair in _POSITION_NAMES if value is not None else _POSITION_NAMES[:-1]:
            found = [table.usual([name], taken) for name in pair if name]
            if found[0] is not None and not matcher.knows(pair[0]):
                position = [column for column in found if column is not None]
                break
    rest = [c for c in free if c != variable and c not in position and not numbers.is_text(c)]
    is_wide = any(matcher.knows(table.names[column]) for column in rest) and not is_asked
    if value is None and len(rest) == 1 and not is_wide:
        value = rest[0]
    if value is not None and (variable is not None or position):
        return Roles(variable, position, value, std if std_name else None)
    if is_asked:
        lacks = "obs.value_column" if value is None else "obs.variable_column or position_column"
        raise InputError(f"To read {table.path} as a long table, also give {lacks}.")
    return None


def long_entries(
    numbers: Numbers, roles: Roles, matcher: Matcher, mapping: Mapping[str, str | int]
) -> Entries:
    table, layout = numbers.table, extended_layout(matcher.model)
    names, which = _names(numbers, roles)
    fields = {field.name.casefold(): field.name for field in layout.fields if field.shape}
    given = {str(name).casefold(): target for name, target in mapping.items()}
    if roles.variable is None and table.names[roles.value].casefold() in (*fields, *given):
        names = [table.names[roles.value]]
    if absent := given.keys() - {name.casefold() for name in names}:
        raise InputError(
            f"obs.columns names {min(absent)}, which no row of {table.path} has. Its rows name: "
            f"{listed(names)}."
        )
    meant = [given.get(name.casefold()) if given else name for name in names]
    is_placed = bool(roles.position) and any(str(t).casefold() in (*fields, "") for t in meant)
    targets: list[str | int | None] = meant
    if is_placed:
        fields[""] = layout.fields[0].name
        targets = [None if t is None else fields.get(str(t).casefold()) for t in meant]
    elif not given:
        targets = [int(name) if name.isdecimal() else matcher.match(name) for name in names]
        if len(names) == 1 and targets[0] is None and (lone := matcher.in_order(1)):
            targets = [lone[0]]
    known = {place: target for place, target in enumerate(targets) if target is not None}
    if not known:
        raise matcher.nothing_matches(table, "row", names)
    is_used = np.isin(which, list(known))
    rows = np.flatnonzero(is_used)
    if is_placed:
        operator, things = _placed(numbers, roles, matcher, known, which, rows)
        note = f"Observed: {listed([*map(str, dict.fromkeys(known.values()))])}, at positions."
    else:
        places = list(known)
        operator = matcher.observe(list(known.values()))
        rank = {name: place for place, name in enumerate(given)}
        order = np.argsort([rank[names[p].casefold()] for p in places]) if given else None
        order = operator.order() if order is None else order
        operator, places = operator.subset(order), [places[i] for i in order]
        thing_of = np.zeros(len(names), np.intp)
        thing_of[places] = np.arange(len(places))
        things, note = thing_of[which[rows]], pairs_note([names[p] for p in places], operator)
    notes = [f"A long table, with its values in {table.title(roles.value)}. {note}"]
    if others := [name or "(no name)" for p, name in enumerate(names) if p not in known]:
        notes.append(f"Not used, as they match no variable: the rows of {listed(others)}.")
    thing_of_row = np.full(len(which), -1)
    thing_of_row[rows] = things
    laws, is_angle = matcher.laws(operator)
    by_row = np.append(laws, "")[thing_of_row], np.append(is_angle, False)[thing_of_row]
    values, sides = read_values(numbers, roles.value, *by_row)
    std = None
    if roles.std is not None:
        std = read_std(numbers, roles.std, np.where(is_used, values, np.nan))[rows]
        notes.append(f"Error std from: {table.title(roles.std)}.")
    read = [roles.variable, roles.value, roles.std, *(roles.position if is_placed else ())]
    columns = [column for column in read if column is not None]
    return Entries(operator, things, rows, values[rows], std, columns, notes, sides[rows])


def _names(numbers: Numbers, roles: Roles) -> tuple[list[str], Array]:
    """Return the distinct names in the variable column, and each row's place among them."""
    if roles.variable is None:
        return [""], np.zeros(len(numbers.table.lines), np.intp)
    cells = numbers.table.columns[roles.variable]
    cells = [*map(str.strip, cells)] if isinstance(cells, list) else [f"{n:.15g}" for n in cells]
    places = {name: place for place, name in enumerate(sorted(set(cells)))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def _placed(
    numbers: Numbers,
    roles: Roles,
    matcher: Matcher,
    fields: Mapping[int, str | int],
    which: Array,
    rows: Array,
) -> tuple[Operator, Array]:
    """Return the operator for the distinct sites, by first appearance, and each row's site."""
    table = numbers.table
    sites = np.transpose([which, *map(numbers.read, roles.position)])[rows]
    for row, axis in np.argwhere(np.isnan(sites))[:1]:
        column = roles.position[axis - 1]
        raise table.bad_cell(rows[row], column, "is no position. Give one, or remove the row.")
    whole = np.ascontiguousarray(sites).view(f"V{sites.itemsize * sites.shape[1]}").ravel()
    _, firsts, site_of = np.unique(whole, return_index=True, return_inverse=True)
    sites = sites[np.sort(firsts)]
    names, field_of = [*map(str, fields.values())], np.searchsorted(list(fields), sites[:, 0])
    operator = matcher.network.observe_at(
        matcher.model, names, field_of, sites[:, 1:], str(table.path)
    )
    return operator, np.argsort(np.argsort(firsts))[site_of]

"""`obs.inputs`: columns that give a parameter of the model, and are no observations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.inputs import Holds, Input, Inputs
from daexp.numerics.arrays import Array
from daexp.observations.tables.matching import Entries
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.sequel import Sequel
from daexp.observations.tables.table import listed
from daexp.observations.tables.times import Times

_HOLDING = {
    "after": "held until its next value",
    "before": "held since its last value",
    "linear": "interpolated",
}


@dataclass(kw_only=True)
class InputColumn:
    column: str | int = key("The column that holds the parameter.")
    holds: Holds = key(
        "A value holds after its row's time, or before, or is interpolated.", "after"
    )
    std: float = key("The std of each member's own error of each row.", 0.0, at_least=0)
    relative_std: float = key(
        "The std of a lognormal factor of mean 1, drawn for each member and row.", 0.0, at_least=0
    )


def in_long_form(given: Mapping[str, str | int | InputColumn | None]) -> dict[str, InputColumn]:
    """null takes back a preset's entry."""
    return {
        name: each if isinstance(each, InputColumn) else InputColumn(column=each)
        for name, each in given.items()
        if each is not None
    }


def read_inputs(
    numbers: Numbers,
    keys: Mapping[str, InputColumn],
    times: Times,
    model: Model,
    sequel: Sequel | None,
) -> tuple[Inputs, list[str]]:
    """Return the inputs, and notes on how they were read."""
    known, series = [*(model.parameter_names() or ()), *model.params], {}
    titles: dict[Holds, list[str]] = {}
    model.formulas.refuse(keys, "obs.inputs")
    for name, each in keys.items():
        if name not in known:
            raise InputError(
                f"obs.inputs.{name} is no parameter of the model. Write {{parameter: column}}. "
                + suggest(name, dict.fromkeys(known))
            )
        if each.std and each.relative_std:
            raise InputError(f"obs.inputs.{name} has both std and relative_std. Set one to 0.")
        column = numbers.table.find(each.column, f"obs.inputs.{name}")
        at, values = _series(numbers, column, times)
        if sequel and name in sequel.history.inputs:
            at, values = sequel.input_rows(name, np.column_stack([at, values])).T.copy()
        if not len(at):
            raise InputError(
                f"obs.inputs.{name}: {numbers.table.title(column)} of {numbers.table.path} holds "
                "no number. Fill it in, or name another column."
            )
        if each.holds == "after" and at[0] > times.start:
            if not isinstance(model.params.get(name), int | float):
                raise numbers.table.bad_cell(
                    int(np.flatnonzero(times.values == at[0])[0]),
                    column,
                    f"is the first value of {name}, and the run starts earlier. Fill in the first "
                    f"row, or give the value until then as model.params.{name}.",
                )
            at, values = np.append(times.start, at), np.append(model.params[name], values)
        series[name] = Input(at, values, each.holds, each.std, each.relative_std)
        titles.setdefault(each.holds, []).append(f"{name} from {numbers.table.title(column)}")
    notes = [f"Inputs, each {_HOLDING[holds]}: {listed(pairs)}." for holds, pairs in titles.items()]
    return Inputs(series), notes


def without_input_rows(entries: Entries, numbers: Numbers, columns: list[int]) -> Entries:
    """Drop the rows that give only inputs or doses, so that a plan adds no cycles."""
    only_input = np.asarray(~np.isnan([numbers.values(c) for c in columns]).all(axis=0))
    only_input[entries.rows[~np.isnan(entries.values)]] = False
    keep = ~only_input[entries.rows]
    if not keep.any():
        raise InputError(
            f"{numbers.table.path} has inputs or doses, and no observed value. Add some."
        )
    return replace(
        entries,
        things=entries.things[keep],
        rows=entries.rows[keep],
        values=entries.values[keep],
        sides=None if entries.sides is None else entries.sides[keep],
        std=None if entries.std is None else entries.std[keep],
        reasons=None if entries.reasons is None else entries.reasons[keep],
    )


def _series(numbers: Numbers, column: int, times: Times) -> tuple[Array, Array]:
    """Return the distinct times that have a value, and those values."""
    table, cells = numbers.table, numbers.values(column)
    rows = np.argsort(times.values, kind="stable")
    rows = rows[~np.isnan(cells[rows])]
    at, values = times.values[rows], cells[rows]
    if (clash := (np.diff(at) == 0) & (np.diff(values) != 0)).any():
        raise table.bad_cell(
            int(rows[clash.argmax() + 1]),
            column,
            "differs from another row's at the same time. Give an input one value at a time.",
        )
    at, first = np.unique(at, return_index=True)
    return at, values[first]

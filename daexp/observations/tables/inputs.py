"""`obs.inputs`: columns that give a parameter of the model, and are no observations."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.base import Model
from daexp.models.inputs import Inputs
from daexp.numerics.arrays import Array
from daexp.observations.tables.matching import Entries
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.times import Times


def read_inputs(numbers: Numbers, columns: Mapping[str, int], times: Times, model: Model) -> Inputs:
    known = [*(model.parameter_names() or ()), *model.params]
    for name in columns:
        if name not in known:
            raise InputError(
                f"obs.inputs.{name} is no parameter of the model. Write {{parameter: column}}. "
                + suggest(name, dict.fromkeys(known))
            )
    return Inputs({name: _series(numbers, c, times, model, name) for name, c in columns.items()})


def without_input_rows(entries: Entries, numbers: Numbers, columns: list[int]) -> Entries:
    """Drop the rows that give only an input, so that a plan for the future adds no cycles."""
    only_input = np.asarray(~np.isnan([numbers.values(c) for c in columns]).all(axis=0))
    only_input[entries.rows[~np.isnan(entries.values)]] = False
    keep = ~only_input[entries.rows]
    if not keep.any():
        raise InputError(f"{numbers.table.path} has inputs and no observed value. Add some.")
    return replace(
        entries,
        things=entries.things[keep],
        rows=entries.rows[keep],
        values=entries.values[keep],
        std=None if entries.std is None else entries.std[keep],
    )


def _series(
    numbers: Numbers, column: int, times: Times, model: Model, name: str
) -> tuple[Array, Array]:
    table, cells = numbers.table, numbers.values(column)
    rows = np.argsort(times.values, kind="stable")
    rows = rows[~np.isnan(cells[rows])]
    if not len(rows):
        raise InputError(
            f"obs.inputs.{name}: {table.title(column)} of {table.path} holds no number. Fill it "
            "in, or name another column."
        )
    at, values = times.values[rows], cells[rows]
    if (clash := (np.diff(at) == 0) & (np.diff(values) != 0)).any():
        raise table.bad_cell(
            int(rows[clash.argmax() + 1]),
            column,
            "differs from another row's at the same time. Give an input one value at a time.",
        )
    if at[0] <= times.start:
        return at, values
    if name not in model.params:
        raise table.bad_cell(
            int(rows[0]),
            column,
            f"is the first value of {name}, and the run starts earlier. Fill in the first row, "
            f"or give the value until then as model.params.{name}.",
        )
    return np.append(times.start, at), np.append(model.params[name], values)

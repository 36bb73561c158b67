"""Columns of values and of their standard deviations, checked against the error law."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.networks.base import Network
from daexp.observations.tables.numbers import Numbers


def read_values(
    numbers: Numbers, column: int, network: Network, rows: Array | None = None
) -> Array:
    values = numbers.values(column)
    impossible, allowed = network.impossible(values)
    if rows is not None:
        impossible &= rows
    if impossible.any():
        raise numbers.table.bad_cell(
            int(impossible.argmax()),
            column,
            f"cannot come from obs.distribution={network.distribution}, whose values are "
            f"{allowed}. Correct it, give it as obs.missing, or choose another distribution.",
        )
    return values


def read_std(numbers: Numbers, column: int | None, values: Array) -> Array:
    """Return NaN where the file gives none, or where there is no value to go with it."""
    if column is None:
        return np.full(len(values), np.nan)
    std = numbers.values(column)
    if (bad := (std <= 0) & ~np.isnan(values)).any():
        raise numbers.table.bad_cell(
            int(bad.argmax()),
            column,
            "is no standard deviation: it must be above 0. Correct it, or use obs.std for all "
            "with obs.std_column=false.",
        )
    return np.where(std > 0, std, np.nan)

"""Columns of values and of their standard deviations, checked against the error law."""

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.tables.numbers import Numbers


def read_values(numbers: Numbers, column: int, laws: Array, is_angle: Array) -> tuple[Array, Array]:
    """Return the values, and on which side of each the measurement lies; 0 unless it is a limit.

    `laws` names the distribution, of all rows or of each; it is empty for a row that is not used.
    """
    values, signs = numbers.values_and_signs(column)
    sides = np.zeros(len(values), np.int8)

    def refuse(rows: Array, reason: str) -> None:
        if rows.any():
            cure = "Correct it, give it as obs.missing, or choose another distribution."
            raise numbers.table.bad_cell(int(rows.argmax()), column, f"{reason}. {cure}")

    if signs is not None:
        sides += np.strings.startswith(signs, ">")
        sides -= np.strings.startswith(signs, "<")
        refuse(
            (sides != 0) & (is_angle | (laws == "bernoulli")), "is a limit on an angle or on 0 or 1"
        )
        is_count = np.isin(laws, ("poisson", "negative_binomial"))
        values = values - sides * (is_count & np.strings.endswith(signs, "="))  # <=4 is <5.
    nearest = values + sides
    uncountable = (nearest < 0) | (nearest % 1 > 0), "whole numbers from 0"
    for law, (impossible, allowed) in {
        "lognormal": (values <= 0, "above 0"),
        "poisson": uncountable,
        "negative_binomial": uncountable,
        "bernoulli": (np.abs(values * (1 - values)) > 0, "0 or 1"),
    }.items():
        reason = f"cannot come from obs.distribution={law}, whose values are {allowed}"
        refuse(impossible & (laws == law), reason)
    return values, sides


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

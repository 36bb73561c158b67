"""Quantities that repeat after a period. A period of 0 marks one that does not."""

import numpy as np

from daexp.numerics.arrays import Array


def wrapped(differences: Array, periods: Array | None) -> Array:
    """Return each difference the short way round."""
    return differences if periods is None else differences - _whole_turns(differences, periods)


def gathered(rows: Array, periods: Array | None) -> Array:
    """Move each row by whole turns, to lie nearest the rows' circular mean."""
    if periods is None or rows.ndim < 2:
        return rows
    unit, offsets = np.where(periods > 0, periods, 1) / (2 * np.pi), rows - rows[0]
    centre = unit * np.angle(np.nansum(np.exp(1j * offsets / unit), axis=0))
    return rows - _whole_turns(offsets - centre, periods)


def _whole_turns(differences: Array, periods: Array) -> Array:
    return np.where(periods > 0, periods * np.round(differences / (periods + (periods == 0))), 0)

"""The forecast to beat on real data: that each observed quantity keeps its last value."""

import numpy as np

from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array


def persistence_error(
    at: Array, values: Array, identity: list[Array], since: float, periods: Array | None = None
) -> float | None:
    """Return the RMS change from a quantity's previous value, over the times from `since` on.

    Rows are of one quantity if they agree in every column of `identity`.
    """
    order = np.lexsort((at, *identity))
    at, values = at[order], values[order]
    follows = (at[1:] > at[:-1]) & (at[1:] >= since)
    for column in identity:
        follows &= column[order[1:]] == column[order[:-1]]
    changes = wrapped(np.diff(values), None if periods is None else periods[order[1:]])
    return float(np.sqrt(np.mean(changes[follows] ** 2))) if follows.any() else None

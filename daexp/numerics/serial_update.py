"""Taking observations one at a time, and regressing each one's increments (Anderson 2003)."""

from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array

ScalarUpdate = Callable[[int, float, Array], tuple[float, Array]]
"""From an observation's index and the mean and anomalies of its forecast, to their changes."""


def serial_update(
    anomalies: Array,
    observed: Array,
    update: ScalarUpdate,
    reach: list[tuple[Array, Array]] | None,
) -> Array:
    """Return the analysis members, less the forecast mean.

    `observed` holds the anomalies of the predicted observations, which are updated with the state;
    `update` gets their mean as its change so far. `reach` is that of a `Neighbourhood`.
    """
    members, size = anomalies.shape
    # A row holds a quantity's anomalies and then its mean, so that one product updates both.
    joint = np.zeros((size + observed.shape[1], members + 1))
    joint[:size, :-1], joint[size:, :-1] = anomalies.T, observed.T
    change = np.empty(members + 1)
    for index, row in enumerate(joint[size:]):
        own = row[:-1]
        squares = own.dot(own)
        if not squares > 1e-300:
            continue
        change[-1], change[:-1] = update(index, row.item(-1), own)
        if reach is None:
            joint += (joint[:, :-1].dot(own) / squares)[:, None] * change
        else:
            rows, weights = reach[index]
            near = joint[rows]
            near += (near[:, :-1].dot(own) * weights / squares)[:, None] * change
            joint[rows] = near
    return np.asarray((joint[:size, :-1] + joint[:size, -1:]).T)

"""Values that the method is not given: those that cannot be placed, and those that judge it."""

from enum import IntEnum

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.observations.operators import Operator


class Reason(IntEnum):
    """0 is for a value that is given."""

    EVALUATED = 1
    LAND = 2
    OUTSIDE = 3


REASON_TEXTS = ("", "withheld by obs.evaluate", "on land, or below the floor", "outside the grid")


def random_sites(
    operator: Operator, things: Array, share: float, rng: np.random.Generator
) -> Array:
    """Return a mask of the values at a share of the sites. All depths of a place go together."""
    site_of = things
    if operator.positions is not None and operator.is_off_grid:
        site_of = np.unique(operator.positions[:, -2:], axis=0, return_inverse=True)[1].ravel()[
            things
        ]
    sites = np.unique(site_of)
    if not 0 < (count := round(share * len(sites))) < len(sites):
        raise InputError(
            f"obs.evaluate={share:g} takes {count} of the {len(sites)} sites. Give a share that "
            "leaves some on either side, or choose rows, as in 'obs.evaluate={site:[C]}'."
        )
    return np.isin(site_of, rng.choice(sites, count, replace=False))

"""Weights that fall from 1 at distance 0 to 0 at distance 1, in units of the radius."""

import numpy as np

from daexp.numerics.arrays import Array


def gaspari_cohn(distance: Array) -> Array:
    """The compact fifth-order function of Gaspari and Cohn (1999), equation 4.10."""
    z = np.minimum(2 * distance, 2)
    inner = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    # The outer branch, factored so that it is exactly zero at the radius and never negative.
    outer = ((2 - z) ** 2) ** 2 * (z**2 + 2 * z - 0.5) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, inner, outer)

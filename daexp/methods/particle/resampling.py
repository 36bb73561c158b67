"""Choosing members in proportion to their weights (Douc et al. 2005)."""

from typing import Literal

import numpy as np

from daexp.numerics.arrays import Array

Scheme = Literal["systematic", "stratified", "residual", "multinomial"]


def resample(weights: Array, scheme: Scheme, rng: np.random.Generator) -> Array:
    """Return as many indices as there are weights, in ascending order."""
    count = len(weights)
    if scheme in ("systematic", "stratified"):
        offsets = rng.random(1 if scheme == "systematic" else count)
        edges = weights.cumsum()
        points = (np.arange(count) + offsets) * (edges[-1] / count)
        return np.searchsorted(edges[:-1], points, side="right")
    copies = np.zeros(count, np.intp)
    if scheme == "residual":
        copies = (count * weights).astype(np.intp)
        weights = count * weights - copies
    if left := count - copies.sum():
        copies += rng.multinomial(left, weights / weights.sum())
    return np.repeat(np.arange(count), copies)

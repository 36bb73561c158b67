"""Watching what analyses do to the quantities that should be conserved."""

from typing import ClassVar

import numpy as np

from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array


def conserved_sums(model: StateSpace) -> Array:
    """Return the weights, invariants × variables, of the sums that the model keeps."""
    names = model.dynamics.conserved
    weights = np.zeros((len(names), model.layout.size))
    for row, name in zip(weights, names, strict=True):
        row[model.layout.slices[name]] = 1
    return weights


class Balance:
    """Sets an ensemble beside the first one. Without invariants it has nothing to say."""

    carried: ClassVar[tuple[str, ...]] = ("totals", "sizes")

    def __init__(self, weights: Array, first: Array) -> None:
        self.weights = weights
        self.totals = first @ weights.T
        self.sizes = np.zeros(len(weights))
        for index, row in enumerate(weights):
            self.sizes[index] = (np.abs(first) @ np.abs(row)).mean() or 1.0

    def figures(self, ensemble: Array) -> dict[str, float]:
        if not len(self.weights):
            return {}
        drift = np.abs(ensemble @ self.weights.T - self.totals) / self.sizes
        return {
            "member_minimum": float(ensemble[:, self.weights.any(axis=0)].min()),
            "mass_drift": float(drift.max()),
        }

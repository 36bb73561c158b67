"""Observation operators: from states to the values that would be observed."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from daexp.models.layout import Layout
from daexp.numerics.arrays import Array


class Operator(ABC):
    """Methods keep what they derive from an operator, so reuse one while the network is fixed."""

    is_linear: ClassVar[bool] = True
    labels: Array
    """Each value's name, as UTF-8 bytes."""
    positions: Array | None
    """Values × coordinates, or None if they lie nowhere in particular."""

    @abstractmethod
    def __call__(self, states: Array) -> Array:
        """Map one state, or one a row, to its observed values."""

    @abstractmethod
    def subset(self, keep: Array) -> "Operator":
        """Return the operator for the values that the mask or index array `keep` picks."""

    def order(self) -> Array:
        """Return the indices that put the values in the order of the model's variables."""
        return np.arange(len(self.labels))


class Selection(Operator):
    """Observes variables directly."""

    def __init__(self, layout: Layout, indices: Array) -> None:
        self._layout = layout
        self.indices = indices
        self.labels = layout.labels[indices]
        self.positions = None if layout.positions is None else layout.positions[indices]
        self._takes_all = np.array_equal(indices, np.arange(layout.size))

    def __call__(self, states: Array) -> Array:
        return states if self._takes_all else states[..., self.indices]

    def subset(self, keep: Array) -> "Selection":
        return Selection(self._layout, self.indices[keep])

    def order(self) -> Array:
        return np.argsort(self.indices, kind="stable")

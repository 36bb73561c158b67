"""Observation operators: from states to the values that would be observed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from daexp.models.layout import Layout
from daexp.numerics.arrays import Array


class Operator(ABC):
    """Methods keep what they derive from an operator, so reuse one while the network is fixed."""

    is_linear = True
    rounds_alike = False
    """Whether a state gives the same bits alone as among others."""
    is_off_grid = False
    """Whether a value needs its position, besides its name, to be told from the others."""
    labels: Array
    """Each value's name, as UTF-8 bytes."""
    positions: Array | None
    """Values × coordinates, or None if they lie nowhere in particular."""
    width = 0.0
    """The farthest that an expression's variable lies from its position, which is their centre."""

    @abstractmethod
    def __call__(self, states: Array) -> Array:
        """Map one state, or one a row, to its observed values."""

    @abstractmethod
    def subset(self, keep: Array) -> "Operator":
        """Return the operator for the values that the mask or index array `keep` picks."""

    def order(self) -> Array:
        """Return the indices that put the values in the order of the model's variables."""
        return np.arange(len(self.labels))

    def with_params(self, params: Mapping[str, Any]) -> "Operator":
        """Return the operator under other model parameters, each a number or one a member."""
        return self

    @cached_property
    def variables_seen(self) -> Array:
        """The distinct indices of the variables that are known to enter the values."""
        return np.empty(0, np.intp)

    @cached_property
    def logarithm(self) -> "Operator":
        return Logarithm(self)


class Selection(Operator):
    """Observes variables directly."""

    rounds_alike = True

    def __init__(self, layout: Layout, indices: Array) -> None:
        self._layout = layout
        self.indices = indices
        self.labels = layout.labels[indices]
        self.positions = None if layout.positions is None else layout.positions[indices]
        self._takes_all = len(indices) == layout.size and bool((np.diff(indices) == 1).all())

    def __call__(self, states: Array) -> Array:
        return states[..., : len(self.indices)] if self._takes_all else states[..., self.indices]

    def subset(self, keep: Array) -> "Selection":
        return Selection(self._layout, self.indices[keep])

    def order(self) -> Array:
        return np.argsort(self.indices, kind="stable")

    @cached_property
    def variables_seen(self) -> Array:
        return np.flatnonzero(np.bincount(self.indices))


class Weighted(Operator):
    """Weighted sums of a few variables each; `indices` and `weights` are values × terms."""

    rounds_alike = True

    def __init__(
        self, indices: Array, weights: Array, labels: Array, positions: Array, is_off_grid: bool
    ) -> None:
        self.indices = indices
        self.weights = weights
        self.labels = labels
        self.positions: Array = positions
        self.is_off_grid = is_off_grid

    def __call__(self, states: Array) -> Array:
        terms = zip(self.indices.T, self.weights.T, strict=True)
        total = np.zeros((*states.shape[:-1], len(self.labels)))
        for indices, weights in terms:
            total += states[..., indices] * weights
        return total

    def subset(self, keep: Array) -> "Weighted":
        parts = (self.indices, self.weights, self.labels, self.positions)
        indices, weights, labels, positions = (part[keep] for part in parts)
        return Weighted(indices, weights, labels, positions, self.is_off_grid)

    @cached_property
    def variables_seen(self) -> Array:
        return np.flatnonzero(np.bincount(self.indices[self.weights > 0]))


class Logarithm(Operator):
    """Takes the logarithm of all values, or of those in the mask `where`."""

    is_linear = False

    def __init__(self, inner: Operator, where: Array | bool = True) -> None:
        self.inner, self.where = inner, where
        self.labels, self.positions = inner.labels, inner.positions
        self.is_off_grid, self.width = inner.is_off_grid, inner.width
        self.variables_seen = inner.variables_seen

    def __call__(self, states: Array) -> Array:
        return self.of(self.inner(states))

    def of(self, plain: Array) -> Array:
        # A member that strays below zero is mirrored: any floor would depend on the units, and a
        # tiny one would let that member dominate the analysis.
        logarithms = np.log(np.maximum(np.abs(plain), np.finfo(float).tiny))
        return logarithms if self.where is True else np.where(self.where, logarithms, plain)

    def around(self, inner: Operator) -> Operator:
        """Return the same logarithms of another operator."""
        return self if inner is self.inner else Logarithm(inner, self.where)

    def subset(self, keep: Array) -> Operator:
        where = self.where if isinstance(self.where, bool) else self.where[keep]
        return Logarithm(self.inner.subset(keep), where)

    def with_params(self, params: Mapping[str, Any]) -> Operator:
        return self.around(self.inner.with_params(params))

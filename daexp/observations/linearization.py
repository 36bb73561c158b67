"""The tangent and adjoint of any observation operator."""

import math
from typing import Protocol

import numpy as np

from daexp.models.derivatives.differences import Jacobian, differentiate
from daexp.numerics.angles import gathered
from daexp.numerics.arrays import Array
from daexp.observations.operators import Logarithm, Operator, Selection, Weighted


class OperatorLinearization(Protocol):
    """About one state it takes one vector, or one a row. About several, it takes a row for each."""

    values: Array

    def tangent(self, directions: Array) -> Array: ...

    def adjoint(self, gradients: Array) -> Array: ...


def is_sparse(operator: Operator) -> bool:
    """Say whether `linearize_operator` is exact and cheap. If not, it holds n × n."""
    if isinstance(operator, Logarithm):
        return is_sparse(operator.inner)
    return isinstance(operator, Selection | Weighted)


def linearize_operator(
    operator: Operator, states: Array, scale: Array, periods: Array | None = None
) -> OperatorLinearization:
    """Linearize about one state, or one a row. `scale` is each variable's typical size."""
    if isinstance(operator, Selection | Weighted):
        return _Sparse(operator, states)
    if isinstance(operator, Logarithm):
        return _OfLogarithm(operator, linearize_operator(operator.inner, states, scale, periods))
    return _ByDifferences(operator, states, scale, periods)


class _Sparse:
    def __init__(self, operator: Selection | Weighted, states: Array) -> None:
        self._operator, self._size = operator, states.shape[-1]
        self.values = operator(states)

    def tangent(self, directions: Array) -> Array:
        return self._operator(directions)

    def adjoint(self, gradients: Array) -> Array:
        operator, size, rows = self._operator, self._size, gradients.shape[:-1]
        indices = operator.indices.ravel()
        if isinstance(operator, Weighted):
            gradients = gradients[..., None] * operator.weights
        count = math.prod(rows)
        if rows:
            indices = (indices + size * np.arange(count)[:, None]).ravel()
        sums = np.bincount(indices, gradients.ravel(), count * size)
        return sums.astype(float, copy=False).reshape(*rows, size)


class _OfLogarithm:
    def __init__(self, operator: Logarithm, inner: OperatorLinearization) -> None:
        self._inner, plain, tiny = inner, inner.values, np.finfo(float).tiny
        self.values = operator.of(plain)
        slopes = np.divide(1, plain, out=np.zeros(plain.shape), where=np.abs(plain) > tiny)
        self._slopes = np.where(operator.where, slopes, 1)

    def tangent(self, directions: Array) -> Array:
        return self._inner.tangent(directions) * self._slopes

    def adjoint(self, gradients: Array) -> Array:
        return self._inner.adjoint(gradients * self._slopes)


class _ByDifferences(Jacobian):
    def __init__(
        self, operator: Operator, states: Array, scale: Array, periods: Array | None
    ) -> None:
        def observe(rows: Array) -> Array:
            return gathered(operator(rows), periods)

        self.values, units = operator(states), np.eye(states.shape[-1])
        slopes = [differentiate(observe, x, units, scale) for x in np.atleast_2d(states)]
        super().__init__(np.array(slopes) if states.ndim == 2 else slopes[0])

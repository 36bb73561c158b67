"""Conjugate gradients from zero, for one right-hand side or one a row.

Each solver returns its last iterate, and whether the residual fell to `tolerance` times the first.
"""

from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array

Map = Callable[[Array], Array]


def solve(
    matrix: Map, right: Array, iterations: int, tolerance: float, precondition: Map = lambda x: x
) -> tuple[Array, bool]:
    """Solve matrix(x) = right. `precondition` is a guess at the inverse of `matrix`."""
    solution, residual, direction = np.zeros_like(right), right, precondition(right)
    squared = _dot(residual, direction)
    goal = tolerance**2 * squared
    for _ in range(iterations):
        if not (active := squared > goal).any():
            break
        image = matrix(direction)
        length = _ratio(squared, _dot(direction, image), active)
        solution += length * direction
        residual = residual - length * image
        eased = precondition(residual)
        before, squared = squared, _dot(residual, eased)
        direction = eased + _ratio(squared, before, active) * direction
    return solution, bool((squared <= goal).all())


def in_control_space(
    forward: Map, backward: Map, data: Array, iterations: int, tolerance: float
) -> tuple[Array, bool]:
    """Minimise |v|² + |G v − data|², where `forward` applies G and `backward` its transpose."""
    return solve(lambda v: v + backward(forward(v)), backward(data), iterations, tolerance)


def in_observation_space(
    forward: Map, backward: Map, data: Array, iterations: int, tolerance: float
) -> tuple[Array, bool]:
    """The same iterates from vectors as long as `data`: RPCG (Gratton and Tshimanga 2009)."""

    def weigh(residual: Array) -> tuple[Array, Array]:
        gradient = backward(residual)
        return forward(gradient), _dot(gradient, gradient)

    direction = residual = data
    solution, (seen, squared) = np.zeros_like(data), weigh(data)
    goal = tolerance**2 * squared
    for _ in range(iterations):
        if not (active := squared > goal).any():
            break
        image = direction + seen
        length = _ratio(squared, _dot(seen, image), active)
        solution += length * direction
        residual = residual - length * image
        before, (weighted, squared) = squared, weigh(residual)
        memory = _ratio(squared, before, active)
        direction, seen = residual + memory * direction, weighted + memory * seen
    return backward(solution), bool((squared <= goal).all())


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)[..., None]


def _ratio(top: Array, bottom: Array, active: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=active & (bottom > 0))

"""Minimising |v|² + |G v − d|² by conjugate gradients from v = 0, for each row d.

`forward` applies G and `backward` its transpose. Both solvers make the same iterates, and return
the last and whether the gradient fell to `tolerance` times its first size.
"""

from collections.abc import Callable

import numpy as np

from daexp.numerics.arrays import Array

Map = Callable[[Array], Array]


def in_control_space(
    forward: Map, backward: Map, data: Array, iterations: int, tolerance: float
) -> tuple[Array, bool]:
    direction = residual = backward(data)
    solution, squared = np.zeros_like(residual), _dot(residual, residual)
    goal = tolerance**2 * squared
    for _ in range(iterations):
        if not (active := squared > goal).any():
            break
        image = direction + backward(forward(direction))
        length = _ratio(squared, _dot(direction, image), active)
        solution += length * direction
        residual = residual - length * image
        before, squared = squared, _dot(residual, residual)
        direction = residual + _ratio(squared, before, active) * direction
    return solution, bool((squared <= goal).all())


def in_observation_space(
    forward: Map, backward: Map, data: Array, iterations: int, tolerance: float
) -> tuple[Array, bool]:
    """RPCG (Gratton and Tshimanga 2009): the vectors that it keeps are as long as `data`."""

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

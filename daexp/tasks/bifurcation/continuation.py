"""Following a curve of zeros through its folds, by pseudo-arclength (Keller 1977).

A point holds n unknowns and then a parameter, all scaled to sizes near one; the parameter runs
from 0 to 1.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from daexp.numerics.arrays import Array

System = Callable[[Array], tuple[Array, Array]]
"""Takes a point; returns the n residuals and their n × (n + 1) derivative."""

_TOLERANCE = 1e-10
_SHORTEST_STEP = 1e-8
_LEAST_COSINE = 0.99  # Between successive tangents; a sharper turn may be a jump to another curve.
_BISECTIONS = 30


class Point(NamedTuple):
    at: Array
    tangent: Array
    derivative: Array


def correct(system: System, guess: Array, normal: Array, iterations: int = 8) -> Point | None:
    """Return the zero in the plane through `guess` across `normal`, if Newton's method finds it."""
    at, sides = guess, np.zeros((len(guess), 2))
    sides[-1, 1] = 1
    for _ in range(iterations):
        residual, derivative = system(at)
        sides[:-1, 0] = residual
        try:
            change, tangent = np.linalg.solve(np.vstack([derivative, normal]), sides).T
        except np.linalg.LinAlgError:
            return None
        at = at - change
        if not np.isfinite(at).all() or not np.isfinite(tangent).all():
            return None
        if (np.abs(change) <= _TOLERANCE * np.maximum(1, np.abs(at))).all():
            return Point(at, tangent / np.linalg.norm(tangent), derivative)
    return None


def at_parameter(system: System, guess: Array, iterations: int = 8) -> Point | None:
    """Return a zero with the same parameter as `guess`."""
    return correct(system, guess, np.append(np.zeros(len(guess) - 1), 1), iterations)


def follow(system: System, point: Point, longest: float) -> Iterator[Point]:
    """Yield points along the tangent, until the parameter leaves its range or no step succeeds."""
    length = longest / 4
    while length > _SHORTEST_STEP:
        reach = np.abs(point.tangent) / np.maximum(1, np.abs(point.at))
        length = min(length, longest / reach.max())
        guess = point.at + length * point.tangent
        found = correct(system, guess, point.tangent)
        if (
            found is None
            or found.tangent @ point.tangent < _LEAST_COSINE
            or np.linalg.norm(found.at - guess) > length / 5
        ):
            length /= 2
        elif 0 <= found.at[-1] <= 1:
            yield (point := found)
            length *= 1.5
        else:
            yield locate(system, point, found, lambda other: 0 <= other.at[-1] <= 1)[1]
            return


def locate(
    system: System, first: Point, last: Point, quality: Callable[[Point], object]
) -> tuple[Point, Point]:
    """Return two close points between which `quality` stops being that of `first`."""
    original = quality(first)
    for _ in range(_BISECTIONS):
        middle = correct(system, (first.at + last.at) / 2, first.tangent)
        if middle is None or middle.tangent @ first.tangent < _LEAST_COSINE:
            break  # So near a crossing of two curves, they cannot be told apart.
        first, last = (middle, last) if quality(middle) == original else (first, middle)
    return first, last


def distance_to_path(at: Array, path: Array) -> float:
    """Return how far a point lies from the straight pieces that join the rows of `path`."""
    path = (path - at) / np.maximum(1, np.abs(at))
    pieces = np.diff(path, axis=0, append=path[-1:])
    share = -(path * pieces).sum(axis=1) / np.maximum((pieces**2).sum(axis=1), 1e-300)
    return float(np.abs(path + share.clip(0, 1)[:, None] * pieces).max(axis=1).min())

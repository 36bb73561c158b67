"""Time stepping."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from daexp.errors import InputError
from daexp.numerics.arrays import Array

RUNGE_KUTTA_SHARES = ((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6))
"""The weights of the rates so far in the second, third and fourth stage, and in the step."""
_MOST_STEPS = 1e10


def steps(start: float, end: float, longest: float) -> Iterator[tuple[float, float]]:
    """Yield each step's time and length: whole ones, then a shorter one that lands on `end`."""
    span = end - start
    if span > _MOST_STEPS * longest:
        raise InputError(
            f"A model run of length {span:.3g} needs over {_MOST_STEPS:g} steps of {longest:.3g}. "
            "Use a longer model.dt, or shorten the key that sets that length."
        )
    # Rounding in the times must neither add a sliver of a step nor shorten a whole one.
    slack = min(1e-9 * min(longest, span) + 4 * math.ulp(max(abs(start), abs(end))), span / 2)
    whole = int((span + slack) / longest)
    for index in range(whole):
        yield start + index * longest, longest
    covered = whole * longest if whole else 0.0
    if span - covered > slack:
        yield start + covered, span - covered


def runge_kutta(
    tendency: Callable[..., Array], x: Array, t: float, dt: float, params: Mapping[str, Any]
) -> Array:
    """Take one classical fourth-order step. `tendency` must return a new array each time."""
    half = dt / 2
    total = tendency(x, t, **params)
    stage = total * half
    stage += x
    second = tendency(stage, t + half, **params)
    stage = second * half
    stage += x
    third = tendency(stage, t + half, **params)
    second += third
    third *= dt
    third += x
    total += second
    total += second
    total += tendency(third, t + dt, **params)
    total *= dt / 6
    total += x
    return total

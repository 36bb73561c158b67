"""Rough seconds for the pieces of an annealing run.

They are counted and not timed, so that a run is refused on every machine or on none.
"""

from dataclasses import dataclass
from itertools import pairwise

from daexp.methods.annealing.curvature import is_factored
from daexp.models.derivatives.linearization import has_exact_adjoint
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array

_CALL = 2.5e-5  # A model step on a small state.
_NUMBER = 1.2e-8  # Each further variable in it.
_PRODUCT = 2e-10  # A multiplication in a factorisation.


@dataclass
class Costs:
    forecast: float
    gradient: float
    curvature: float
    """Of making it; a `Factored` one is then applied for `solve`."""
    solve: float
    numbers: float
    """How many are held in memory."""


def costs(model: StateSpace, times: Array, starts: int, batches: int) -> Costs:
    """`batches` is how many calls it takes to run all links and operators."""
    size, links = model.layout.size, max(len(times) - 1, 1)
    steps = sum(sum(1 for _ in model.steps(*span)) for span in pairwise(times))
    values = starts * len(times) * size
    calls, work = _CALL * batches * (steps / links + 1), _NUMBER * starts * steps * size
    forecast = calls + work + _NUMBER * values
    if has_exact_adjoint(model):
        gradient, slopes, numbers = 3 * forecast, 1.5 * size * forecast, 4.0 * starts * steps * size
    else:
        gradient, slopes = 2 * calls + (2 * size + 1) * work, size * _CALL * batches
        numbers = 12.0 * values * size
    if not is_factored(model):
        return Costs(forecast, gradient, gradient, 0, numbers + 20 * values)
    curvature = gradient + slopes + values * size * (_PRODUCT * size + _NUMBER)
    solve = 3 * _CALL + 10 * _PRODUCT * values * size
    return Costs(forecast, gradient, curvature, solve, numbers + 10 * values * size)

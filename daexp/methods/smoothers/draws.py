"""The standard normal numbers that fix a member's whole trajectory: its start and its noise."""

from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.wrappers import Augmented
from daexp.numerics.arrays import Array


class Draws:
    """Stands in for the generator in `Model.advance`, and hands out a table's columns in turn."""

    def __init__(self, table: Array) -> None:
        self._table = table
        self._used = 0

    def standard_normal(self, shape: tuple[int, ...]) -> Array:
        first, self._used = self._used, self._used + shape[-1]
        return self._table[:, first : self._used]


def replaying(table: Array) -> Any:
    """Return what `advance` takes as `rng`, for a table of members × numbers."""
    return Draws(table)


def count_draws(model: Model, times: Array) -> int:
    """Return how many numbers a member needs from `times[0]` to the last of `times`."""
    return model.layout.size + len(_moved_by_noise(model)) * int(_step_counts(model, times).sum())


def locate_draws(model: Model, times: Array) -> tuple[Array, Array]:
    """Return the variable that each number moves, and when; NaN for a constant parameter."""
    moved, steps = _moved_by_noise(model), _step_counts(model, times)
    first = np.full(model.layout.size, times[0])
    if isinstance(model, Augmented):
        first[model.state_size :][model.unknowns.rates == 0] = np.nan
    return (
        np.append(np.arange(model.layout.size), np.tile(moved, steps.sum())),
        np.append(first, np.repeat(times[1:], steps * len(moved))),
    )


def _moved_by_noise(model: Model) -> Array:
    """Return the variables that draw a number at each step."""
    inner, varying = model, np.empty(0, np.intp)
    if isinstance(model, Augmented):
        inner, varying = model.inner, model.state_size + np.flatnonzero(model.unknowns.rates)
    return np.append(np.arange(0 if inner.noise is None else inner.layout.size), varying)


def _step_counts(model: Model, times: Array) -> Array:
    if not len(_moved_by_noise(model)):
        return np.zeros(len(times) - 1, np.intp)
    spans = zip(times.tolist(), times[1:].tolist(), strict=False)
    return np.array([sum(1 for _ in model.steps(*span)) for span in spans], np.intp)

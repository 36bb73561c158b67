"""`obs.window`: one analysis for all the rows of a stretch of time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daexp.models.parameters import Params
from daexp.models.snapshots import Snapshots
from daexp.numerics.arrays import Array
from daexp.observations.operators import Logarithm, Operator

_SLACK = 1e-9  # Of a window.


def window_ends(times: Array, start: float, length: float) -> Array:
    return np.asarray(start + np.ceil((times - start) / length - _SLACK) * length)


def plan_snapshots(
    operator: Operator, things: Array, times: Array, ends: Array, length: float
) -> tuple[Snapshots | None, Array]:
    """Return the snapshots, and each value's place among them; −1 for one at its window's end."""
    places, early = np.full(len(things), -1), np.flatnonzero(times < ends - _SLACK * length)
    if not len(early):
        return None, places
    early = early[np.lexsort((times[early], things[early], ends[early]))]
    # A site that reports several times in a window needs as many places.
    is_first = np.append(True, (np.diff(things[early]) != 0) | (np.diff(ends[early]) != 0))
    turns = np.arange(len(early)) - np.flatnonzero(is_first)[is_first.cumsum() - 1]
    keys, places[early] = np.unique(things[early] * (turns.max() + 1) + turns, return_inverse=True)
    whole, early = operator.subset(keys // (turns.max() + 1)), early[times[early].argsort()]

    def observe(chosen: Array, states: Array, params: Params) -> Array:
        return whole.subset(chosen).with_params(params)(states)

    found = (times[early], places[early], observe, len(keys), whole.positions, whole.is_linear)
    return Snapshots(*found), places


def at_own_times(operator: Operator, places: Array) -> Operator:
    if isinstance(operator, Logarithm):
        return operator.around(at_own_times(operator.inner, places))
    return AtOwnTimes(operator, places)


class AtOwnTimes(Operator):
    """Takes a value from the snapshots, which begin at the variable `first`, if it has a place."""

    def __init__(self, inner: Operator, places: Array, first: int | None = None) -> None:
        self.inner, self.places, self._first = inner, places, first
        self.labels, self.positions, self.width = inner.labels, inner.positions, inner.width
        self.is_linear, self.is_off_grid = inner.is_linear, inner.is_off_grid
        self.variables_seen = inner.variables_seen

    def __call__(self, states: Array) -> Array:
        if self._first is None:
            return self.inner(states)
        return np.where(self.places < 0, self.inner(states), states[..., self._first + self.places])

    def subset(self, keep: Array) -> Operator:
        return AtOwnTimes(self.inner.subset(keep), self.places[keep], self._first)

    def with_params(self, params: Mapping[str, Any]) -> Operator:
        return AtOwnTimes(self.inner.with_params(params), self.places, self._first)

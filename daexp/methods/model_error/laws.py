"""Laws of the model's error over one interval.

Each turns standard normal numbers, one a variable, into errors. Draws can then be correlated in
time, or replayed by a smoother, whatever the law.
"""

import math
from dataclasses import dataclass

import numpy as np

from daexp.models.layout import Layout
from daexp.numerics.arrays import Array, triangular_root

_MOST_NEIGHBOURHOODS = 4000


@dataclass(frozen=True)
class ErrorSample:
    """What training finds, with a row an interval."""

    at: Array
    """When each interval ends."""
    state: Array
    """The state at its beginning."""
    error: Array
    """Scaled to an interval of the usual length."""


@dataclass
class WhiteLaw:
    """η ~ N(0, share diag(std²)), over a `share` of the usual interval."""

    std: Array

    def errors(self, states: Array, normal: Array, share: float) -> Array:
        return normal * (self.std * math.sqrt(share))


class GaussianLaw:
    """Has the mean and covariance of some rows."""

    def __init__(self, rows: Array) -> None:
        self._mean = rows.mean(axis=0)
        anomalies = (rows - self._mean) / math.sqrt(max(len(rows) - 1, 1))
        self._root = triangular_root(anomalies)

    def errors(self, states: Array, normal: Array, share: float) -> Array:
        return share * (self._mean + normal[..., : len(self._root)] @ self._root)


class NeighbourLaw:
    """Picks among the errors that followed the values nearest a variable's own, in its field."""

    def __init__(self, sample: ErrorSample, layout: Layout, neighbours: int) -> None:
        self._fields = []
        for span in layout.slices.values():
            state, error = sample.state[:, span].ravel(), sample.error[:, span].ravel()
            self._fields.append((span, _Neighbourhoods(state, error, neighbours)))

    def errors(self, states: Array, normal: Array, share: float) -> Array:
        errors = np.empty(states.shape)
        for span, neighbourhoods in self._fields:
            errors[..., span] = neighbourhoods.pick(states[..., span], normal[..., span])
        return share * errors


class _Neighbourhoods:
    def __init__(self, state: Array, error: Array, neighbours: int) -> None:
        from statistics import NormalDist

        order, width = np.argsort(state, kind="stable"), min(neighbours, len(state))
        step = math.ceil(len(state) / _MOST_NEIGHBOURHOODS)
        windows = np.lib.stride_tricks.sliding_window_view(order, width)[::step]
        self._borders = state[windows[:-1, width // 2]]
        # Sorted, so that like normal numbers give like errors.
        self._errors = np.sort(error[windows], axis=1)
        self._quantiles = np.array([NormalDist().inv_cdf(k / width) for k in range(1, width)])

    def pick(self, values: Array, normal: Array) -> Array:
        return self._errors[
            self._borders.searchsorted(values), self._quantiles.searchsorted(normal)
        ]

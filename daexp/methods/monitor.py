"""Telling, as a run goes, whether a filter has to forget: the rule behind the value `auto`.

Inflation and a static background make a filter forget old observations. That keeps a chaotic or
wrong model on track. In a calm and right one it throws away what the data have said.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Centred, Estimate, Sample, Step
from daexp.methods.base import Problem
from daexp.numerics.arrays import Array, split_mean, spread_of
from daexp.observations.batch import Observations

_MOST_VARIABLES = 10
_MEMBERS_A_VARIABLE = 4
_CHAOTIC_GROWTH = 10.0  # In e-folds. Calm errors grow by a power of time, or not for long.
_MOST_SQUARED_MISS = 16.0  # So that one wild value raises no alarm.
_ALARM = 10.0  # Chance reaches it about once in 10⁵ values.

FORGETS_BY_INFLATION = (
    "Inflation widens the parameters at every analysis, so that old observations are forgotten. "
    "If the model is not chaotic, try method.inflation=1 and no other inflation."
)


class DivergenceMonitor:
    """Holds the model to be calm until errors keep growing, or forecasts keep missing.

    Two cumulative sums watch for that: g ← max(g + log(σᶠ/σᵃ), 0) for each variable, and
    s ← max(s + Σ (3 d²/8 − log 2), 0) for the innovations d in units of their expected std.
    """

    carried: ClassVar[tuple[str, ...]] = ("is_calm", "growth", "surprise", "spread")

    def __init__(self, problem: Problem, members: float = math.inf) -> None:
        most = min(_MOST_VARIABLES, members / _MEMBERS_A_VARIABLE)
        self.is_calm = problem.model.layout.size <= most
        """A larger state would be lost before the signs showed."""
        self.growth = np.zeros(problem.model.layout.size)
        """The logarithm of the factor by which forecasts have widened each variable."""
        self.surprise = 0.0
        """The log-odds that, of late, misses have been twice as large as expected (Page 1954)."""
        self.spread: Array = problem.prior.std
        self._has_noise = problem.model.has_noise

    def watch(self, steps: Sequence[Step], window: Sequence[Observations]) -> None:
        """Take note of a window whose forecasts all start from the last window's analysis."""
        if not self.is_calm:
            return
        before, forecast = self.spread, _spread(steps[-1].forecast)
        self.spread = _spread(steps[-1].analysis)
        if not self._has_noise:  # Noise widens a calm model's forecasts too.
            known = (before > 0) & (forecast > 0)
            self.growth[known] += np.log(forecast[known] / before[known])
            np.maximum(self.growth, 0, out=self.growth)
        # Later forecasts of a window repeat the first one's miss, so that one alone counts.
        verification, observations = steps[0].verification, window[0]
        errors = (
            observations.errors.std**2
            if verification.error_variance is None
            else verification.error_variance
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            misses = np.minimum(
                verification.innovation**2 / (verification.forecast_variance + errors),
                _MOST_SQUARED_MISS,
            )
        self.surprise = max(self.surprise + float(np.nansum(3 / 8 * misses - math.log(2))), 0.0)
        self.is_calm = bool(self.surprise < _ALARM and self.growth.max() < _CHAOTIC_GROWTH)


def _spread(estimate: Estimate | Centred) -> Array:
    if isinstance(estimate, Sample):
        return spread_of(split_mean(estimate.members)[1])
    return estimate.spread

"""The smallest errors that take the model through the observations (Trémolet 2006)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.model_error.base import UNLESS_REUSED, TrainedError, TrainingData
from daexp.methods.model_error.laws import ErrorSample, NeighbourLaw
from daexp.methods.model_error.path import ObservedPath, Residuals, observed_variables, stretches
from daexp.methods.suitability import Unsuited, require_memory
from daexp.models.layout import Layout
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

_MOST_SETTLING = 50
_MOST_NOISE = 0.3


@dataclass(kw_only=True)
class WeakConstraint(TrainedError):
    """Long-window 4D-Var with exact observations: minimise Σ |ηₜ|², subject to H xₜ = yₜ.

    η is in units of each field's prior std. Draws depend on each variable's own value.
    """

    window: int = key("Intervals that are fitted together.", 25, at_least=1, only_if=UNLESS_REUSED)
    stride: int = key(
        "Intervals that are kept, and by which the window moves.",
        10,
        at_least=1,
        only_if=UNLESS_REUSED,
    )
    neighbours: int = key("How many errors of like states a draw picks from.", 100, at_least=2)

    def residuals_for(self, layout: Layout, states: Array) -> Residuals:
        """Return the map from errors to the terms of the cost, for intervals from these states."""
        return lambda errors: errors.reshape(states.size, -1)

    def check_training(self, model: StateSpace, sample: Observations) -> None:
        if self.stride > self.window:
            raise InputError(
                f"model_error.stride={self.stride} is more than model_error.window={self.window}. "
                f"Use at most {self.window}."
            )
        _require_direct(sample)
        size = model.layout.size
        if len(sample.operator.variables_seen) < size:
            require_memory(
                5.0 * (self.window * size) ** 2,
                f"a window of {self.window} states of {size} variables",
                "Use a shorter model_error.window, or model_error=increment.",
            )

    def train(self, data: TrainingData) -> ErrorSample:
        problem, layout = data.problem, data.problem.model.layout
        for batch in filter(Observations.has_values, data.batches):
            _require_direct(batch)
        scale = np.empty(layout.size)
        for span in layout.slices.values():
            scale[span] = problem.prior.std[span].mean() or 1.0
        parts = []
        for times, known in stretches(data.batches, layout.size, problem.interval, self.window):
            if not (count := len(times) - 1):
                continue
            path = ObservedPath(
                problem.model, times, known, problem.prior.mean, scale, problem.interval
            )
            for first in range(0, max(count - self.window, 0) + self.stride, self.stride):
                data.pause()
                last = min(first + self.window, count)
                path.fit(first, last, partial(self.residuals_for, layout))
            # Within a gap the fit only shares out the error, and at first it rests on a guess.
            given = np.count_nonzero(~np.isnan(known), axis=1) > 0
            kept = given[:-1] & given[1:] & (np.arange(count) >= min(_MOST_SETTLING, count // 5))
            parts.append((times[1:][kept], path.states[:-1][kept], path.errors(0, count)[kept]))
        if not any(len(at) for at, _, _ in parts):
            raise InputError(
                "The cycles that model_error trains on hold no values one interval apart. Raise "
                "model_error.training, or use model_error=white."
            )
        return ErrorSample(*map(np.concatenate, zip(*parts, strict=True)))

    def law(self, sample: ErrorSample, model: StateSpace) -> NeighbourLaw:
        return NeighbourLaw(sample, model.layout, self.neighbours)

    def doubts(self, sample: ErrorSample, batches: Sequence[Observations]) -> list[str]:
        spread, shares = sample.error.std(axis=0), []
        for batch in filter(Observations.has_values, batches):
            noise = batch.errors.std * np.where(
                batch.is_logarithm, batch.in_own_units(batch.values), 1
            )
            shares.append(noise / spread[observed_variables(batch)])
        share = np.nanmedian(np.concatenate(shares))
        if len(sample.at) == 1 or not share > _MOST_NOISE:
            return []
        return [
            f"model_error takes the observations as exact, but their error is {share:.0%} of the "
            "model error that it found, so it has learnt noise. Use model_error=increment or white."
        ]


def _require_direct(batch: Observations) -> None:
    if batch.sides is not None or batch.periods is not None:
        raise Unsuited(
            "takes observed values for the state, which limits such as <0.5 and angles are not. "
            "Use model_error=increment."
        )
    if observed_variables(batch) is None:
        raise Unsuited(
            "needs the model's variables to be observed directly, not between grid points or "
            "through an expression or operator. Use model_error=increment."
        )

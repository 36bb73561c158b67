"""The Kalman filter."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Smoothed, Steps
from daexp.errors import InputError
from daexp.methods.base import Problem
from daexp.methods.kalman.base import GaussianFilter
from daexp.methods.kalman.long_record import FEWEST_TIMES, first_times, pass_through
from daexp.methods.kalman.transforms import Function, Propagated, affine
from daexp.methods.suitability import Unsuited
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock, Series

_LONGEST_PASSAGE = 20_000
_CURE = "Use method=ekf, method=ukf or method=etkf, which take any model."


@dataclass(kw_only=True)
class KalmanFilter(GaussianFilter):
    """Exact for linear models with Gaussian errors (Kalman 1960).

    xᶠ = M xᵃ,    Pᶠ = M Pᵃ Mᵀ + Q,    K = Pᶠ Hᵀ (H Pᶠ Hᵀ + R)⁻¹,
    xᵃ = xᶠ + K (y − H xᶠ),    Pᵃ = (I − K H) Pᶠ.
    """

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._short_cut_after = math.inf

    def foresee(self, record: Callable[[], Series | None], cycles: int) -> list[int]:
        series = record() if cycles >= FEWEST_TIMES else None
        if not (series and (first := first_times(self.model, series))):
            return []
        self._short_cut_after = series.times[first - 1]
        # The smoother goes back from the end of the record, so it takes all of that at once.
        return [*range(first, cycles, cycles if self.smooth else _LONGEST_PASSAGE)]

    def assimilate(self, block: ObservationBlock) -> Iterator[Steps | Smoothed]:
        passage = self.time >= self._short_cut_after and pass_through(
            block.series[0], self.time, self.mean, self.root, self.propagate, smooth=self.smooth
        )
        if not passage:
            yield from super().assimilate(block)
            return
        self.time, self.mean, self.root = float(block.times[-1]), passage.mean, passage.root
        yield passage.steps
        if self.smoother and passage.before and passage.smoothed:
            self.smoother.shift, self.smoother.gain = passage.before
            yield Smoothed(list(self.smoothed(at_end=True)))
            yield Smoothed(passage.smoothed)

    def transform(self, function: Function, mean: Array, root: Array) -> Propagated:
        if self.model.is_proven_linear:
            return affine(function, mean, root)
        # Trials of the user's code cannot meet every time and state, so the run goes on trying.
        image = affine(function, mean, np.vstack([root, mean + root.sum(axis=0)]))
        rows, whole = image.root[:-1], image.root[-1]
        constant = function(np.zeros((1, len(mean))))[0]
        gap = whole + constant - image.mean - rows.sum(axis=0)
        rounding = 1e-8 * len(root) * (np.abs(image.mean) + np.abs(whole) + np.abs(constant))
        if (np.abs(gap) > 1e-4 * np.abs(rows).sum(axis=0) + rounding).any():
            raise InputError(
                f"method=kf needs a linear model, and after time {self.time:g} this one is not. "
                + _CURE
            )
        return image._replace(root=rows)

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if not model.is_linear:
            raise Unsuited(f"needs a linear model, and this one is not. {_CURE}")

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if not sample.operator.is_linear:
            raise Unsuited(
                "needs observations that are linear in the state, with gaussian errors. Use "
                "method=ekf, method=ukf or method=etkf, which take any operator and lognormal "
                "errors."
            )

"""The Kalman filter."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Moments, Step
from daexp.methods.base import Filter, Problem
from daexp.methods.innovation import confront
from daexp.methods.suitability import Unsuited, require_memory
from daexp.models.base import Model
from daexp.numerics.arrays import triangular_root
from daexp.numerics.kalman_update import exact_square_root_update
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class KalmanFilter(Filter):
    """Exact for linear models with Gaussian errors (Kalman 1960).

    It carries a square root of the covariance, which rounding cannot make indefinite.
    """

    carried: ClassVar[tuple[str, ...]] = ("mean", "root")

    def check(self, model: Model) -> None:
        size = model.layout.size
        require_memory(
            8.0 * size * size,
            f"the full covariance of {size} variables",
            "Use method=letkf, whose memory grows only in step with the state.",
        )
        if not model.is_linear:
            raise Unsuited(
                "needs a linear model, and this one is not. Use method=etkf or method=enkf, which "
                "take any model."
            )

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if not sample.operator.is_linear:
            raise Unsuited(
                "needs observations that are linear in the state, with gaussian errors. Use "
                "method=etkf, which takes any operator and lognormal errors."
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.mean, self.root = problem.prior.mean, problem.prior.root()

    def forecast(self, time: float) -> Moments:
        model = self.model
        for t, dt in model.steps(self.time, time):
            # Stepping zero too gives the constant term, which the covariance must not see.
            columns = np.column_stack([self.mean, np.zeros(len(self.mean)), self.root.T])
            stepped = model.step(columns, t, dt, **model.params).T
            self.mean, self.root = stepped[0].copy(), stepped[2:] - stepped[1]
            if model.noise is not None:
                stacked = np.vstack([self.root, np.diag(model.noise * math.sqrt(dt))])
                self.root = triangular_root(stacked)
        self.time = time
        return self._moments()

    def analyse(self, observations: Observations) -> Step:
        forecast, observe = self._moments(), observations.operator
        fit, innovation = confront(observations, observe(self.mean), observe(self.root))
        if innovation is not None:
            increment, self.root = exact_square_root_update(
                self.root, innovation.seen, innovation.departure
            )
            self.mean = self.mean + increment
        return Step(forecast, self._moments(), fit)

    def _moments(self) -> Moments:
        return Moments(self.mean, np.linalg.norm(self.root, axis=0))

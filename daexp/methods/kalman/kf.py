"""The Kalman filter."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Moments, Step
from daexp.errors import InputError
from daexp.methods.base import Filter, Problem
from daexp.methods.innovation import confront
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
        if not model.is_linear:
            raise InputError(
                "method=kf needs a linear model, and this one is not. Use method=etkf or "
                "method=enkf, which take any model."
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.mean, self.root = problem.prior.mean, problem.prior.root()

    def forecast(self, time: float) -> Moments:
        model = self.model
        for t, dt in model.steps(self.time, time):
            self.mean = model.step(self.mean, t, dt, **model.params)
            self.root = model.step(np.ascontiguousarray(self.root.T), t, dt, **model.params).T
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

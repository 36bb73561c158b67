"""The variance limiting Kalman filter."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from daexp.diagnostics.estimates import Step
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.ensemble.etkf import ETKF
from daexp.methods.innovation import Innovation
from daexp.methods.simple.climate import FreeRun
from daexp.methods.suitability import Unsuited
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean
from daexp.numerics.update import Members, Update, WholeState
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class VLKF(ETKF):
    """An ETKF whose unobserved variables stay within the climate (Gottwald et al. 2011).

    In each direction where they are wider than the climate, its mean is assimilated with just the
    precision that brings them back to its variance: 1 − 1/σ², for a spread of σ climatic stds.
    """

    climate: FreeRun = key("The free run of the model that gives the climate.", FreeRun())

    figure_names = (*ETKF.figure_names, "limited_directions")

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if self.smooth:
            raise Unsuited(
                "cannot smooth: its limit on the variance is no observation, and so says nothing "
                "of earlier times. Remove method.smooth, or use method=etkf."
            )
        self.climate.check(model, covariance=False)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.background = self.climate.climate(problem, rng, covariance=False)

    def analyse(self, observations: Observations) -> Step:
        self._limited = 0
        step = super().analyse(observations)
        step.extras = {**(step.extras or {}), "limited_directions": self._limited}
        return step

    def solve(self, innovation: Innovation) -> Update:
        update = super().solve(innovation)
        return WholeState("method=vlkf", partial(self._within_climate, update, innovation))

    def _within_climate(
        self, update: Update, innovation: Innovation, mean: Array, anomalies: Members
    ) -> Members:
        ensemble = update.analysis(mean, anomalies)
        hidden = self.background.std > 0
        hidden[innovation.observations.operator.variables_seen] = False
        std, degrees = self.background.std[hidden], math.sqrt(self.members - 1)
        mean, anomalies = split_mean(ensemble)
        root = anomalies[:, hidden] / (std * degrees)
        if np.vdot(root, root) <= 1:  # The variances of all directions add up to this.
            return ensemble
        left, spread, right = np.linalg.svd(root, full_matrices=False)
        self._limited = count = int((spread > 1).sum())
        left, spread, right = left[:, :count], spread[:count], right[:count]
        distance = right @ ((self.background.mean - mean)[hidden] / std)
        # That precision makes a gain of the same size.
        weights = (1 - 1 / spread**2) * distance / (spread * degrees)
        return np.asarray(ensemble + (weights + left * (1 / spread - 1)) @ (left.T @ anomalies))

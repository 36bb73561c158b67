"""The forecast, inflation and rotation that ensemble filters share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Fit, Sample, Step
from daexp.keys import key
from daexp.methods.base import Filter, Problem
from daexp.methods.ensemble.inflation import Inflation, InflationKeys
from daexp.methods.innovation import Innovation, confront
from daexp.methods.suitability import require_memory
from daexp.models.base import Model
from daexp.numerics.arrays import Array, one_each, split_mean
from daexp.numerics.rotation import rotate
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class EnsembleMethod(Filter):
    """A filter whose belief is an ensemble, one member a row."""

    members: int = key("The size of the ensemble.", at_least=2)

    carried: ClassVar[tuple[str, ...]] = ("ensemble",)

    def check(self, model: Model) -> None:
        require_memory(
            5.0 * self.members * model.layout.size,
            f"{self.members} members of {model.layout.size} variables",
            "Use fewer method.members; method=letkf does well with 20.",
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.ensemble = problem.prior.sample(self.members, rng)

    def forecast(self, time: float) -> Sample:
        self.ensemble = self.model.advance(self.ensemble, self.time, time, self.rng)
        self.time = time
        return Sample(self.ensemble)

    def confront(
        self, observations: Observations, mean: Array, anomalies: Array
    ) -> tuple[Fit, Innovation | None]:
        """Compare the observations with what the members predict for them."""
        observe = observations.operator
        if observe.is_linear:
            mean, anomalies = observe(mean), observe(anomalies)
        else:
            mean, anomalies = split_mean(observe(mean + anomalies))
        return confront(observations, mean, anomalies * (1 / math.sqrt(self.members - 1)))


@dataclass(kw_only=True)
class EnsembleFilter(InflationKeys, EnsembleMethod):
    """An ensemble Kalman filter; a subclass supplies only `update`."""

    rotate: bool = key("Rotate the analysis at random, keeping its mean and covariance.", False)

    carried: ClassVar[tuple[str, ...]] = ("inflater",)
    advice: ClassVar[str | None] = (
        "Try a larger method.inflation (or adaptive) or more method.members, or localize "
        "(method=letkf, or a smaller method.localization.radius); and check obs.std and "
        "model.noise_std."
    )

    @abstractmethod
    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        """Return the analysis ensemble, given the forecast as its mean and anomalies.

        It must leave its arguments alone, and learn of the observations from `innovation` only.
        """

    def check(self, model: Model) -> None:
        super().check(model)
        one_each(
            self.additive_inflation, model.layout.size, "method.additive_inflation", "variables"
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.inflater = Inflation(self, problem.prior.std, rng)

    def analyse(self, observations: Observations) -> Step:
        mean, anomalies = split_mean(self.ensemble)
        extras = {"inflation": self.inflater.factor} if self.inflater.adaptive else None
        if self.inflater.widen(anomalies, observations):
            self.ensemble = mean + anomalies
        forecast = Sample(self.ensemble)
        fit, innovation = self.confront(observations, mean, anomalies)
        if innovation is not None:
            self.ensemble = self.update(mean, anomalies, innovation)
        self.ensemble = self.inflater.settle(self.ensemble, anomalies, innovation)
        if self.rotate and innovation is not None:
            self.ensemble = rotate(self.ensemble, self.rng)
        return Step(forecast, Sample(self.ensemble), fit, extras)

"""The analysis that ensemble Kalman filters share: inflate, update, relax, rotate, constrain."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Centred, Sample, Step
from daexp.keys import key
from daexp.methods.base import Conclusion, Problem
from daexp.methods.ensemble.balance import Balance
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.ensemble.constraints import ConstraintKeys, field_variances
from daexp.methods.ensemble.erosion import Erosion
from daexp.methods.ensemble.inflation import (
    Inflation,
    InflationKeys,
    Reach,
    Relaxed,
    restore_spread,
)
from daexp.methods.ensemble.smoother import Changes, Smoother
from daexp.methods.innovation import Innovation
from daexp.methods.monitor import DivergenceMonitor
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, one_each, split_mean
from daexp.numerics.constraints import project
from daexp.numerics.rotation import frames_for, rotate_onto
from daexp.numerics.update import Update
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class EnsembleFilter(ConstraintKeys, Smoother, InflationKeys, EnsembleMethod):
    """An ensemble Kalman filter; a subclass supplies only `solve`."""

    rotate: bool = key("Rotate the analysis at random, keeping its mean and covariance.", False)

    carried: ClassVar[tuple[str, ...]] = ("balance", "inflater", "frames", "erosion")
    figure_names: ClassVar[tuple[str, ...]] = ("inflation", "member_minimum", "mass_drift")
    advice: ClassVar[str | None] = (
        "Try a larger method.inflation (or adaptive) or more method.members, or localize "
        "(method=letkf, or a smaller method.localization.radius); and check obs.std and "
        "model.noise_std."
    )

    @property
    def rotates(self) -> bool:
        return self.rotate

    @abstractmethod
    def solve(self, innovation: Innovation) -> Update:
        """Return the update, in the terms of `numerics.update`. Any draws are taken here."""

    def reach_of(self, observations: Observations) -> Reach | None:
        """A filter that analyses place by place inflates each place that it will analyse."""
        return None

    def constrained(self, anomalies: Array, totals: Array, innovation: Innovation | None) -> Array:
        """Return the nearest members that have their totals and lie within the bounds.

        Unlike `qpens`, this measures distance by each field's variance, and so needs no covariance.
        """
        kept = len(self.conserve or ())
        variances = field_variances(anomalies, self.model.layout)
        weights = self.balance.weights[:kept]
        return project(self.ensemble, variances, weights, totals[:, :kept], *self._limits)

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        return self.bounds(self.model)

    @property
    def forgetting(self) -> str | None:
        return self.inflater.forgetting

    def check(self, model: StateSpace) -> None:
        if self.is_constrained:
            self.invariants(model)
            self.bounds(model)
        super().check(model)
        one_each(
            self.additive_inflation, model.layout.size, "method.additive_inflation", "variables"
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.balance = Balance(self.invariants(self.model), self.ensemble)
        self.inflater = Inflation(
            self, problem.prior.std, rng, DivergenceMonitor(problem, self.members)
        )
        self.erosion = Erosion(problem, self.members)
        self.frames = frames_for(self.members, self.model.layout.size, rng)

    def analyse(self, observations: Observations) -> Step:
        # Taken before inflation can change them.
        totals = self.ensemble @ self.balance.weights.T if self.is_constrained else None
        mean, anomalies = split_mean(self.ensemble)
        extras = self.inflater.figures()
        is_widened = self.inflater.widen(anomalies, observations, self.reach_of(observations))
        inflation = self.inflater.factor if is_widened else 1.0
        forecast = Centred(mean, anomalies)
        verification, innovation = self.confront(observations, mean, anomalies)
        update = rotation = None
        restoration: Array | float = 1.0
        if innovation is not None:
            del self.ensemble  # A large state's memory then serves the update.
            update = self.solve(innovation)
            if self.relax_to_perturbations:
                update = Relaxed(update, self.relax_to_perturbations)
            self.ensemble = update.analysis(mean, anomalies)
            if share := self.relax_to_spread:
                self.ensemble, restoration = restore_spread(self.ensemble, anomalies, share)
            self.erosion.add(innovation, self.inflater, update.inflation)
        elif is_widened:
            self.ensemble = forecast.sample().members
        self.inflater.settle(self.ensemble, anomalies, innovation)
        if self.rotate and update:
            rotation = (self.ensemble, rotate_onto(self.ensemble, self.frames.take(1)[0]))
            self.ensemble = rotation[1]
        if totals is not None:  # Also with no update, since inflation or noise may have acted.
            self.ensemble = self.constrained(anomalies, totals, innovation)
        self.ensemble = self.model.feasible(self.ensemble)
        self.changes = Changes(inflation, update, restoration, rotation)
        if figures := self.balance.figures(self.ensemble):
            extras = (extras or {}) | figures
        return self.inflater.watched(
            Step(forecast, Sample(self.ensemble), verification, extras), observations
        )

    def conclude(self) -> Conclusion:
        conclusion = self.remarks_on(self.balance, self.model.layout)
        conclusion.warnings += self.erosion.warnings()
        return conclusion

"""The forecast, inflation and rotation that ensemble filters share."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Centred, Sample, Step, Verification
from daexp.keys import key
from daexp.methods.base import Conclusion, Filter, Problem
from daexp.methods.ensemble.balance import Balance, conserved_sums
from daexp.methods.ensemble.erosion import Erosion
from daexp.methods.ensemble.inflation import Inflation, InflationKeys
from daexp.methods.ensemble.past import Past
from daexp.methods.innovation import Innovation, confront
from daexp.methods.suitability import require_memory
from daexp.methods.vigil import Vigil
from daexp.models.failures import with_replacements
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, one_each, split_mean
from daexp.numerics.rotation import frames_for, rotate_onto
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class EnsembleMethod(Filter):
    """A filter whose belief is an ensemble, one member a row."""

    members: int = key("The size of the ensemble.", at_least=2)

    carried: ClassVar[tuple[str, ...]] = ("ensemble",)
    approximation = (
        "The filter's linear updates fail while the prior is still wide, or its few members "
        "collapse, and it never takes an update back. Try a narrower prior and more "
        "method.members."
    )

    @property
    def ensemble_size(self) -> int:
        return self.members

    def check(self, model: StateSpace) -> None:
        require_memory(
            5.0 * self.members * model.layout.size,
            f"{self.members} members of {model.layout.size} variables",
            "Use fewer method.members; method=letkf does well with 20.",
        )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.ensemble = problem.prior.sample(self.members, rng)

    def belief(self) -> Belief:
        return Belief(self.time, self.sample())

    def sample(self) -> Sample:
        """Return the members as they stand."""
        return Sample(self.ensemble)

    def predict(self, time: float) -> Sample:
        self.ensemble, failed = self.tally.forecast(lambda: self.moved(time), self.time, time)
        if failed is not None:
            self.replace_members(failed)
        self.time = time
        return self.sample()

    def moved(self, time: float) -> Array:
        """Return where the model takes the members by `time`."""
        return self.model.advance(self.ensemble, self.time, time, self.rng)

    def replace_members(self, failed: Array) -> None:
        """Put other members in the place of those in this mask."""
        self.ensemble = with_replacements(self.ensemble, failed)

    def confront(
        self, observations: Observations, mean: Array, anomalies: Array
    ) -> tuple[Verification, Innovation | None]:
        """Compare the observations with what the members predict for them."""
        observe = observations.operator
        if observe.is_linear:
            mean, anomalies = observe(mean), observe(anomalies)
        else:
            mean, anomalies = split_mean(observe(mean + anomalies))
        return confront(observations, mean, anomalies, 1 / math.sqrt(self.members - 1))


@dataclass(kw_only=True)
class EnsembleFilter(InflationKeys, EnsembleMethod):
    """An ensemble Kalman filter; a subclass supplies only `update`."""

    rotate: bool = key("Rotate the analysis at random, keeping its mean and covariance.", False)
    smooth: bool = key("Also correct each time by the observations of later times.", False)
    lag: int | None = key(
        "How many later observation times correct an estimate; by default about 2 √members.",
        None,
        at_least=0,
        only_if=("smooth",),
    )

    carried: ClassVar[tuple[str, ...]] = ("balance", "inflater", "frames", "past", "erosion")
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
    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        """Return the analysis ensemble, given the forecast as its mean and anomalies.

        It must leave its arguments alone, and learn of the observations from `innovation` only.
        """

    def update_past(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        """Mix the members of earlier times as the latest `update` mixed the present ones.

        An `update` that draws must reuse its draws. Unless `is_localized`, times come side by side.
        """
        return self.update(mean, anomalies, innovation)

    def invariants(self, model: StateSpace) -> Array:
        """Return the weights, invariants × variables, of the sums whose drift is reported."""
        return conserved_sums(model)

    @property
    def own_inflation(self) -> float:
        """The factor by which the latest `update` itself widened the forecast."""
        return 1.0

    @property
    def is_localized(self) -> bool:
        return getattr(self, "localization", None) is not None

    @property
    def forgetting(self) -> str | None:
        return self.inflater.forgetting

    @property
    def smooths(self) -> bool:
        return self.smooth

    @property
    def _lag(self) -> int:
        # Each later time adds sampling error of order 1 / members, so this is long yet converges.
        return math.ceil(2 * math.sqrt(self.members)) if self.lag is None else self.lag

    def check(self, model: StateSpace) -> None:
        super().check(model)
        one_each(
            self.additive_inflation, model.layout.size, "method.additive_inflation", "variables"
        )
        if self.smooth:
            require_memory(
                5.0 * (self._lag + 1) * self.members * model.layout.size,
                f"the ensembles of {self._lag} earlier times",
                "Use a shorter method.lag.",
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.balance = Balance(self.invariants(self.model), self.ensemble)
        self.inflater = Inflation(self, problem.prior.std, rng, Vigil(problem, self.members))
        self.erosion = Erosion(problem, self.members)
        size = self.model.layout.size
        self.frames = frames_for(self.members, size, rng)
        self.past = Past(self.members, size, self._lag) if self.smooth else None

    def replace_members(self, failed: Array) -> None:
        if not self.past:
            return super().replace_members(failed)
        # A new member needs a past that leads to it.
        paths = with_replacements(np.hstack([self.ensemble, self.past.members]), failed)
        present, self.past.members = np.hsplit(paths, [self.model.layout.size])
        self.ensemble = np.asfortranarray(present)

    def analyse(self, observations: Observations) -> Step:
        mean, anomalies = split_mean(self.ensemble)
        extras = self.inflater.figures()
        is_widened = self.inflater.widen(anomalies, observations)
        if is_widened and self.past:
            self.past.fade(self.inflater.factor)
        forecast = Centred(mean, anomalies)
        verification, innovation = self.confront(observations, mean, anomalies)
        if innovation is None:
            if is_widened:
                self.ensemble = forecast.sample().members
        else:
            del self.ensemble  # A large state's memory then serves the update.
            self.ensemble = self.update(mean, anomalies, innovation)
            if self.past:
                self._smooth(self.past, anomalies, innovation)
        self.erosion.add(innovation, self.inflater, self.own_inflation)
        self.ensemble = self.inflater.settle(self.ensemble, anomalies, innovation)
        if self.rotate and innovation is not None:
            unrotated, self.ensemble = (
                self.ensemble,
                rotate_onto(self.ensemble, self.frames.take(1)[0]),
            )
            if self.past:
                self.past.rotate_like(unrotated, self.ensemble)
        if self.past is not None:
            self.past.add(self.ensemble)
        if figures := self.balance.figures(self.ensemble):
            extras = (extras or {}) | figures
        return self.inflater.watched(
            Step(forecast, Sample(self.ensemble), verification, extras), observations
        )

    def smoothed(self, *, at_end: bool) -> Iterable[Sample]:
        return list(self.past.release(everything=at_end)) if self.past else ()

    def conclude(self) -> Conclusion:
        return Conclusion(warnings=self.erosion.warnings())

    def _smooth(self, past: Past, forecast: Array, innovation: Innovation) -> None:
        """Update and relax the past like the present, whose anomalies were `forecast`."""
        kept = self.relax_to_perturbations

        def update(mean: Array, anomalies: Array) -> Array:
            members = self.update_past(mean, anomalies, innovation)
            return members + kept * (anomalies - split_mean(members)[1]) if kept else members

        past.fade(self.own_inflation)
        past.revise(update, one_by_one=self.is_localized)
        if self.relax_to_spread:
            # This is inflation of the analysis, by a factor for each variable.
            analysis = (1 - kept) * split_mean(self.ensemble)[1] + kept * forecast
            before, after = np.linalg.norm(forecast, axis=0), np.linalg.norm(analysis, axis=0)
            ratio = np.divide(before, after, out=np.ones_like(after), where=after > 0)
            past.fade(1 + self.relax_to_spread * (ratio - 1))

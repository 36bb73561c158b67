"""The screening, weighing and verdict on collapse that particle filters share."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample, Step, Verification
from daexp.methods.base import Problem
from daexp.methods.ensemble.base import EnsembleMethod
from daexp.methods.innovation import error_variance, screen
from daexp.methods.particle.weights import normalise, weight_figures
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

# Collapse is fewer effective members than this (or a quarter of all) in this share of cycles.
_FEWEST_EFFECTIVE = 5.0
_MOST_COLLAPSED = 0.2


@dataclass(kw_only=True)
class ParticleMethod(EnsembleMethod):
    """A filter that weighs its members by the observations' density, of whatever law."""

    carried: ClassVar[tuple[str, ...]] = ("log_weights", "log_survival")
    learns_noise: ClassVar[bool] = True
    estimates_errors: ClassVar[bool] = True
    figure_names = ("effective_size", "largest_weight", "log_weight_variance")
    advice: ClassVar[str | None] = (
        "Try more method.members or a larger method.bandwidth, and check obs.std and "
        "model.noise_std. Beyond about ten observed variables, use method=lnetf or method=letkf."
    )

    approximation = (
        "Weights collapse onto few members, and the jitter or inflation that spreads them again "
        "blurs a constant parameter. Try more method.members."
    )

    @property
    def averages_members(self) -> bool:
        return False

    @abstractmethod
    def update(self, observations: Observations, predicted: Array) -> tuple[Sample, Array, float]:
        """Take in usable observations, given each member's prediction of them (N × p).

        Return the analysis, the normalised log weights behind it, and the log-likelihood.
        """

    def check_observations(self, sample: Observations) -> None:
        """Any law of errors and any operator will do."""

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.log_weights = self.equal_logs = np.full(self.members, -math.log(self.members))
        self.log_survival = 0.0
        """The log of the weight that failed members have left, since the last update."""
        self._last_weights = np.empty(0), np.empty(0)

    def weights_of(self, logs: Array) -> Array:
        """exp(logs). A cycle asks several times, and among many particles that is costly."""
        if logs is not self._last_weights[0]:
            self._last_weights = logs, np.exp(logs)
        return self._last_weights[1]

    def replace_members(self, failed: Array) -> None:
        """A failed member explains no observation, so its weight is lost to the likelihood.

        Its place goes to a survivor drawn by weight, which leaves equal weights equal.
        """
        survivors, count = np.flatnonzero(~failed), np.count_nonzero(failed)
        logs, log_survival = normalise(self.log_weights[survivors])
        self.log_survival += float(log_survival)
        chosen = np.arange(self.members)
        chosen[failed] = self.rng.choice(survivors, count, p=np.exp(logs))
        self.ensemble = self.ensemble[chosen]
        self.log_weights = self.equal_logs.copy()
        self.log_weights[survivors] = logs + math.log(len(survivors) / self.members)

    def analyse(self, observations: Observations) -> Step:
        analysis = forecast = self.sample()
        logs = self.log_weights
        verification, observations, predicted = self._screen(observations)
        if len(observations.values):
            analysis, logs, evidence = self.update(observations, predicted)
            verification.log_likelihood, self.log_survival = evidence + self.log_survival, 0.0
        return Step(forecast, analysis, verification, weight_figures(logs, self.weights_of(logs)))

    def weigh(self, log_likelihoods: Array) -> tuple[Array, float]:
        """Bayes: wᵢ ← wᵢ p(y | xᵢ) / Z. Return log w (N) and log Z, for Z = Σ wᵢ p(y | xᵢ)."""
        logs, evidence = normalise(self.log_weights + log_likelihoods)
        return logs, float(evidence)

    @classmethod
    def warnings(cls, extras: Mapping[str, Array], keys: Mapping[str, Any]) -> list[str]:
        fewest = min(_FEWEST_EFFECTIVE, max(keys["members"] / 4, 1.5))
        share = (extras["effective_size"] < fewest).mean()
        if share <= _MOST_COLLAPSED:
            return []
        return [
            f"The weights collapsed: in {share:.0%} of the cycles, fewer than {fewest:g} of the "
            f"{keys['members']} members counted, too few to trust the estimate or its spread. "
            + cls.cure_for_collapse(keys)
        ]

    @classmethod
    def cure_for_collapse(cls, keys: Mapping[str, Any]) -> str:
        return (
            "Try more method.members. The number needed grows exponentially with the number of "
            "observations, so for many use method=lnetf or method=letkf."
        )

    def _screen(self, observations: Observations) -> tuple[Verification, Observations, Array]:
        predicted, weights = observations.predict(self.ensemble), self.weights_of(self.log_weights)
        mean = weights @ predicted
        of_errors = error_variance(observations, Sample(self.ensemble, weights))
        variance = weights @ (predicted - mean) ** 2
        verification, usable = screen(observations, mean, variance, of_errors)
        self.expected = (mean, variance) if usable is None else (mean[usable], variance[usable])
        """The forecast's mean and variance of the values that `update` is given."""
        if usable is None:
            return verification, observations, predicted
        return verification, observations.subset(usable), predicted[:, usable]

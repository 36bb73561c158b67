"""The last run of a posterior fit: a filter for each of many draws, all reported as one ensemble.

It stands for ∫ p(xₜ | y₁…yₜ, θ) p(θ | all y) dθ. At the last time that is the posterior of the
state, so a forecast from there carries the parameters' uncertainty, and counts no value twice.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample, Step
from daexp.methods.base import Problem
from daexp.methods.free import Free
from daexp.methods.innovation import error_variance, screen
from daexp.methods.particle.resampling import resample
from daexp.methods.particle.weights import effective_size, log_densities, normalise
from daexp.models.failures import with_replacements
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.tasks.fit.likelihoods.base import Likelihood
from daexp.tasks.fit.likelihoods.kalman import KalmanLikelihood
from daexp.tasks.fit.likelihoods.particles import ParticleLikelihood

_FEWEST_DRAWS, _MOST_DRAWS = 50, 1000
_MOST_PARTICLES, _MOST_NUMBERS = 100_000, 2_000_000
_IMPOSSIBLE = -1e100  # As `log_densities` gives it.


@dataclass(kw_only=True)
class Paths(Free):
    """With no noise and a known start, a draw fixes the whole run, and nothing is corrected."""

    likelihood: Likelihood
    normal: Array
    """Draws × the fitted parameters, as the standard normal numbers behind their prior."""

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        model, self._copies = problem.model, self.members // len(self.normal)
        assert model.unknowns
        names = self.likelihood.parameters.names
        self._places = [model.first_parameter + model.unknowns.names.index(n) for n in names]
        normal = rng.standard_normal(self.ensemble.shape)
        normal[:, self._places] = np.repeat(self.normal, self._copies, axis=0)
        self.ensemble = problem.prior.from_normal(normal)


@dataclass(kw_only=True)
class KalmanFilters(Paths):
    """Each draw has a Gaussian, for which two members stand, on opposite sides of its mean."""

    likelihood: KalmanLikelihood
    carried: ClassVar[tuple[str, ...]] = ("means", "roots", "done")

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        values = problem.model.split(self.ensemble[::2], problem.start)[1]
        self._vectors = np.array([values[name] for name in self.likelihood.parameters.names]).T
        _, self.means, self.roots = self.likelihood.filter(self._vectors, 0)
        self._rows, self.done = [batch for _, batch, _ in self.likelihood.rows()], 0

    def moved(self, time: float) -> Array:
        self.means, *rows = self.likelihood.propagate(
            self._vectors, self.means, self.roots, self.time, time
        )
        self.roots = np.asarray(np.linalg.qr(np.concatenate(rows, axis=1), mode="r"))
        return self._members()

    def analyse(self, observations: Observations) -> Step:
        step, batch = super().analyse(observations), self._rows[self.done]
        self.done += 1
        if len(batch.values):
            self.means, self.roots, _ = self.likelihood.condition(
                self._vectors, self.means, self.roots, batch
            )
            self.ensemble = self._members()
        return Step(step.forecast, self.sample(), step.verification)

    def _members(self) -> Array:
        offsets = self.rng.standard_normal((len(self.means), 1, self.roots.shape[1])) @ self.roots
        states = self.means[:, None] + np.concatenate([offsets, -offsets], axis=1)
        members = self.ensemble.copy()
        others = np.delete(np.arange(members.shape[1]), self._places)
        members[:, others] = states.reshape(self.members, -1)
        return members


@dataclass(kw_only=True)
class ParticleFilters(Paths):
    """Weights sum to the same for each draw, since the data have already chosen the draws."""

    carried: ClassVar[tuple[str, ...]] = ("logs",)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.logs = np.full((len(self.normal), self._copies), -math.log(self._copies))

    def sample(self) -> Sample:
        return Sample(self.ensemble, np.exp(normalise(self.logs.ravel())[0]))

    def replace_members(self, failed: Array) -> None:
        self.ensemble = with_replacements(self.ensemble, failed)
        self.logs = np.where(failed.reshape(self.logs.shape), _IMPOSSIBLE, self.logs)

    def analyse(self, observations: Observations) -> Step:
        forecast, predicted = self.sample(), observations.predict(self.ensemble)
        mean = np.average(predicted, axis=0, weights=forecast.weights)
        variance = np.average((predicted - mean) ** 2, axis=0, weights=forecast.weights)
        of_errors = error_variance(observations, forecast)
        verification, usable = screen(observations, mean, variance, of_errors)
        if usable is not None:
            observations, predicted = observations.subset(usable), predicted[:, usable]
        if not len(observations.values):
            return Step(forecast, forecast, verification)
        densities = log_densities(observations, self.ensemble, predicted).sum(axis=1)
        logs, evidence = normalise(self.logs + densities.reshape(self.logs.shape))
        verification.log_likelihood = float(normalise(evidence)[1]) - math.log(len(evidence))
        is_alive = evidence > _IMPOSSIBLE / 2  # A draw whose particles all miss is left out.
        self.logs = np.where(is_alive[:, None], logs, _IMPOSSIBLE)
        analysis, weights = self.sample(), np.exp(logs)
        chosen = np.arange(self.members).reshape(logs.shape)
        for draw in np.flatnonzero(is_alive & (effective_size(weights) < self._copies / 2)):
            chosen[draw] = chosen[draw, resample(weights[draw], "systematic", self.rng)]
            self.logs[draw] = -math.log(self._copies)
        self.ensemble = self.ensemble[chosen.ravel()]
        return Step(forecast, analysis, verification)


def closing_method(likelihood: Likelihood, normal: Array) -> Paths:
    """Return the method for as many of the draws as can be carried, evenly picked."""
    each = likelihood.members_each
    fitting = min(_MOST_PARTICLES // each, _MOST_NUMBERS // (each * likelihood.model.layout.size))
    count = min(max(fitting, _FEWEST_DRAWS), _MOST_DRAWS, len(normal))
    normal = normal[np.linspace(0, len(normal) - 1, count).round().astype(int)]
    if isinstance(likelihood, ParticleLikelihood):
        return ParticleFilters(members=count * each, likelihood=likelihood, normal=normal)
    if isinstance(likelihood, KalmanLikelihood):
        return KalmanFilters(members=2 * count, likelihood=likelihood, normal=normal)
    return Paths(members=count, likelihood=likelihood, normal=normal)

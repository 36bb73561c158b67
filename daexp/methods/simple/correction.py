"""What nudging and Cressman's scheme share: one state, pulled towards the observations."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Belief, Moments, Step
from daexp.methods.base import Filter, Problem
from daexp.methods.innovation import error_variance, matched, screen
from daexp.methods.simple.running_error import RunningError
from daexp.methods.simple.spreading import Spreading, main_variables
from daexp.methods.suitability import Unsuited
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.operators import Operator, Selection, Weighted


@dataclass(kw_only=True)
class Correction(Filter):
    """xᵃ = xᶠ + W (y − H xᶠ), where a subclass's `spreading` is W (n × p).

    The spread is measured from the misfits as the run goes.
    """

    estimates_parameters: ClassVar[bool] = False
    carried: ClassVar[tuple[str, ...]] = ("state", "analysed_at", "before", "after")

    @abstractmethod
    def spreading(self, operator: Operator) -> Spreading:
        """Say how the innovations of a network are spread over the state."""

    def correct(self, observations: Observations) -> tuple[Array, Array | float]:
        """Return the analysis, and the factor on each value as it entered `spread`."""
        increment = self.spread(observations.operator, self.innovation(observations, self.state))
        return self.state + increment, 1.0

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if sample.sides is not None:
            raise Unsuited(
                "pulls the state towards each value, and so cannot use limits such as <0.5. Use "
                "method=ekf or method=etkf."
            )
        if not isinstance(sample.operator, Selection | Weighted):
            raise Unsuited(
                "needs observations of the variables themselves, or of their local averages, with "
                "gaussian errors. Use method=ekf or method=etkf, which take any operator and "
                "lognormal errors."
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.state, self.analysed_at = problem.prior.mean, problem.start
        self.interval = problem.interval or self.model.dt or 1.0
        self.before = RunningError(self.model.layout, problem.prior.std)
        self.after = RunningError(self.model.layout, problem.prior.std)
        self._last: tuple[Operator, Spreading] | None = None

    def belief(self) -> Belief:
        return Belief(self.time, Moments(self.state, np.sqrt(self._variance_at(self.time))))

    def forecast(
        self, belief: Belief, times: Sequence[float], rng: np.random.Generator
    ) -> Iterator[Moments]:
        state = belief.state.mean
        for start, end in pairwise([belief.time, *times]):
            state = self.model.advance(state, start, end)
            yield Moments(state, np.sqrt(self._variance_at(end)))

    def predict(self, time: float) -> Moments:
        self.state, self.time = self.model.advance(self.state, self.time, time), time
        self._variance = self._variance_at(time)
        return Moments(self.state, np.sqrt(self._variance))

    def _variance_at(self, time: float) -> Array:
        variance = self.before.variance()
        overdue = (time - self.analysed_at) / self.interval - 1
        if overdue > 1e-6:
            # Each further interval adds what a usual one does.
            variance += overdue * np.maximum(variance - self.after.variance(), 0)
        return variance

    def analyse(self, observations: Observations) -> Step:
        forecast, observe = Moments(self.state, np.sqrt(self._variance)), observations.operator
        mean, of_errors = observe(self.state), error_variance(observations, forecast)
        verification, usable = screen(observations, mean, observe(self._variance), of_errors)
        observations = matched(observations, mean, of_errors)
        if usable is None:
            usable = np.ones(len(observations.values), dtype=bool)
        else:
            observations = observations.subset(usable)
        if not usable.any():
            return Step(forecast, forecast, verification)
        observe, noise = observations.operator, observations.errors.std**2
        squared = verification.innovation[usable] ** 2
        expected = verification.forecast_variance[usable] + noise
        deviance = squared / expected + np.log(2 * np.pi * expected)
        verification.log_likelihood = -0.5 * float(deviance.sum())
        self.state, share = self.correct(observations)
        self.analysed_at = self.time

        # Stein's (1981) unbiased estimate of the analysis error needs each value's influence on
        # its own fit, which random signs measure whatever the spreading.
        signs = np.copysign(1.0, self.rng.random(len(noise)) - 0.5)
        influence = share * signs * observe(self.spread(observe, signs))
        residual, variables = self.innovation(observations, self.state), main_variables(observe)
        self.before.add(variables, squared - noise, noise)
        self.after.add(variables, residual**2 + (2 * influence - 1) * noise, noise / 4)
        variance, observed = self.before.variance(), observe.variables_seen
        variance[observed] = self.after.variance()[observed]
        return Step(forecast, Moments(self.state, np.sqrt(variance)), verification)

    def spread(self, operator: Operator, innovation: Array) -> Array:
        if self._last is None or self._last[0] is not operator:
            self._last = (operator, self.spreading(operator))
        return self._last[1](innovation)

    @staticmethod
    def innovation(observations: Observations, state: Array) -> Array:
        return observations.misfit(observations.operator(state))

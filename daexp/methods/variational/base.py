"""What 3D-Var and 4D-Var share: B, the analysis of one window, and the free forecast."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Literal

import numpy as np

from daexp.diagnostics.estimates import Belief, Gaussian, Moments, Sample, Step, Verification
from daexp.errors import Breakdown
from daexp.keys import key
from daexp.methods.base import Conclusion, Method, Problem
from daexp.methods.innovation import error_variance, matched, screen, without_limits
from daexp.methods.suitability import require_memory
from daexp.methods.variational.background import Background, StaticCovariance
from daexp.methods.variational.gauss_newton import minimise
from daexp.methods.variational.hybrid import Hybrid
from daexp.methods.variational.solvers import ConjugateGradients, Direct, Solver, pooled_spread
from daexp.methods.variational.window import Leg, Trajectory, Window
from daexp.models.start import FollowingPrior
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, column_squares
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.linearization import is_sparse, linearize_operator

SMALL_STATE = 300
_SWEEP_NUMBERS = 1e7  # Of n × n arrays over a window; a sweep holds several times as many.
_LIMIT_SAMPLES = 50
_POOR_FIT = 3.0
_ENOUGH_SAMPLES = 20  # For each variable to have a spread of its own.
_FORECAST_MEMBERS = (50, 4)  # For a small state and a large one.
CURE = "Use method=letkf, whose memory grows only in step with the state."
_Used = tuple[Array | slice, Array]
"""Which of a time's values are used, and the forecast of all of them."""


def blown_up() -> Breakdown:
    return Breakdown(
        "the model's forecast blew up. The time step may be too long, or the last analysis far "
        "from any state the model can be in: try a smaller model.dt or method.background.scale"
    )


@dataclass(kw_only=True)
class Variational(Method):
    background: Background = key("The covariance B of the background's error.", Background())
    hybrid: Hybrid | None = key("Take part of B from an ensemble that runs alongside.", None)
    iterations: int = key("The most Gauss–Newton steps in a window.", 30, at_least=1)
    solver: Literal["auto", "direct", "control", "observation"] = key(
        "How a step is found: directly, or by conjugate gradients in control or observation "
        f"space. auto is direct up to {SMALL_STATE} variables.",
        "auto",
    )
    inner_iterations: int = key(
        "The most conjugate-gradient iterations in a step.",
        200,
        at_least=1,
        only_if=("solver", "auto", "control", "observation"),
    )

    carried: ClassVar[tuple[str, ...]] = (
        *("state", "spread", "errors"),
        *("covariance", "hybrid", "windows", "failures"),
    )
    figure_names = (
        *("iterations", "cost_ratio", "converged", "background_scale"),
        *("windows", "unconverged"),
    )
    advice: ClassVar[str | None] = (
        "Check obs.std, and try another method.background.scale or length, method.hybrid, or in "
        "4D-Var a shorter method.window."
    )

    def check(self, model: StateSpace) -> None:
        self._size = model.layout.size
        self.background.check(model)
        if self.hybrid:
            self.hybrid.check(model)
        if self.solver == "direct":
            rank = self._size * (1 + self.hybrid.members if self.hybrid else 1)
            require_memory(8.0 * rank**2, "method.solver=direct", "Use method.solver=auto.")

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if self.hybrid:
            self.hybrid.filter.check_observations(sample)
        if not is_sparse(sample.operator):
            require_memory(8.0 * self._size**2, "the observations' derivatives", CURE)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.state, self.spread = problem.prior.mean, problem.prior.std
        self.errors: Array | None = None
        """The root of the analysis covariance, where it is known."""
        self.covariance = StaticCovariance(self.background, problem, rng)
        self.windows = self.failures = 0
        self._prior, self._start = problem.prior, problem.start
        self._parameters = problem.model.parameter_count
        if self.hybrid:
            self.hybrid.start(problem, rng)

    def window_from(self, state: Array, time: float, legs: list[list[Leg]]) -> Window:
        root, std, prior = self.covariance.root(), self.covariance.std(), self._prior
        if isinstance(prior, FollowingPrior) and time == self._start and not self.windows:
            root, std = self.covariance.tied(prior.parameter_rows)
        if self.hybrid:
            root = self.hybrid.blend(root, time)
        return Window(self.model, state, root, std, legs)

    def solve(
        self, window: Window, batches: Sequence[Observations]
    ) -> tuple[Trajectory, list[Step], list[Moments]]:
        """Assimilate the observations of the window's last times.

        Return the best run, a step for each of those times, and the estimate at every time.
        """
        run = Trajectory(window, np.zeros(window.controls))
        if not run.is_sound():
            raise blown_up()
        is_linear = all(batch.operator.is_linear for batch in batches) and (
            self.model.is_proven_linear or not any(window.legs)
        )
        solver, old = self._solver(window, is_linear), len(window.legs) - len(batches)
        forecasts, verifications, are_used = [], [], []
        usable: list[Observations | None] = [None] * old
        for index, (state, errors) in enumerate(
            zip(run.states, solver.prior_errors(run), strict=True)
        ):
            forecasts.append(self._moments(state, errors, window.scale, solver.is_exact))
            if index >= old:
                batch = batches[index - old]
                verification, kept, is_used = _confront(batch, forecasts[-1], errors, solver)
                verifications.append(verification)
                are_used.append(is_used)
                usable.append(kept)
        if batches[0].sides is not None and any(usable):
            usable = self._without_limits(run, usable)
        evidence = [*map(_score, verifications, usable[old:], are_used)]
        analyses, figures = forecasts, self.figures(0, 0.0, True)
        self.errors = errors if solver.is_exact else None
        if any(usable):
            run.observe(usable)
            run, count, converged = minimise(
                run, usable, solver, self.iterations, is_linear=is_linear
            )
            posterior = solver.posterior_errors(run)
            analyses = [
                self._moments(state, errors, window.scale, solver.is_exact)
                for state, errors in zip(run.states, posterior, strict=True)
            ]
            self.errors = posterior[-1] if solver.is_exact else None
            if likelihoods := solver.log_likelihoods():
                for verification, likelihood in zip(verifications, likelihoods[old:], strict=True):
                    verification.log_likelihood = likelihood
            figures = self.figures(count, 2 * run.cost / len(run.misfit), converged)
            self.covariance.learn(figures["cost_ratio"], *np.hstack(evidence))
            self.windows, self.failures = self.windows + 1, self.failures + (not converged)
        self.state, self.spread, self.time = run.states[-1], analyses[-1].spread, batches[-1].time
        if self.hybrid:
            self.hybrid.follow(batches, self.state)
        parts = zip(forecasts[old:], analyses[old:], verifications, strict=True)
        return run, [Step(*part, figures) for part in parts], analyses

    def figures(self, iterations: int, cost: float, converged: bool) -> dict[str, float]:
        return {
            "iterations": iterations,
            "cost_ratio": cost,
            "converged": converged,
            "background_scale": self.covariance.scale,
        }

    def belief(self) -> Belief:
        if self.errors is None:
            return Belief(self.time, Moments(self.state, self.spread))
        return Belief(self.time, Gaussian(self.state, self.errors))

    def forecast(
        self, belief: Belief, times: Sequence[float], rng: np.random.Generator
    ) -> Iterator[Moments | Gaussian]:
        """The mean is the best state's own run. A few members about it give the spread."""
        start = belief.state
        assert not isinstance(start, Sample)
        state, is_small = start.mean, len(start.mean) <= SMALL_STATE
        count = _FORECAST_MEMBERS[not is_small]
        if isinstance(start, Gaussian):
            errors = rng.standard_normal((count, len(start.root))) @ start.root
        else:
            errors = rng.standard_normal((count, len(state))) * start.spread
        samples = super().forecast(Belief(belief.time, Sample(state + errors)), times, rng)
        for span, sample in zip(pairwise([belief.time, *times]), samples, strict=True):
            assert isinstance(sample, Sample)
            state = self.model.advance(state, *span)
            errors = (sample.members - state) / math.sqrt(count)
            if is_small:
                yield Gaussian(state, errors)
            else:
                yield Moments(state, self._spread(errors, start.spread, is_exact=False))

    def conclude(self) -> Conclusion:
        conclusion = Conclusion({"windows": self.windows, "unconverged": self.failures})
        if self.failures:
            words = (
                f"The minimisation did not converge in {self.failures} of {self.windows} windows."
            )
            if self.failures < 0.02 * self.windows:
                conclusion.notes.append(words)
            else:
                conclusion.warnings.append(
                    f"{words} The best state found was used. Try more method.iterations or "
                    "method.inner_iterations, a narrower prior, or in 4D-Var a shorter "
                    "method.window."
                )
        return conclusion

    @classmethod
    def warnings(cls, extras: Mapping[str, Array], keys: Mapping[str, Any]) -> list[str]:
        ratios = extras["cost_ratio"]
        if len(ratios) < 10 or (ratio := float(np.median(ratios))) <= _POOR_FIT:
            return []
        return [
            f"The analysis has lost track of the observations: its least cost is {ratio:.3g} times "
            f"what B and obs.std predict. {cls.advice}"
        ]

    def _without_limits(
        self, run: Trajectory, usable: list[Observations | None]
    ) -> list[Observations | None]:
        """Limits are matched together, on the background's errors through the whole window."""
        count, scale = run.window.controls, run.window.scale
        if count <= SMALL_STATE:
            controls = np.eye(count)
        else:
            controls = self.rng.standard_normal((_LIMIT_SAMPLES, count)) / math.sqrt(_LIMIT_SAMPLES)
        means, roots = [], []
        for batch, state, errors in zip(usable, run.states, run.responses(controls), strict=True):
            if batch:
                linear = linearize_operator(batch.operator, state, scale, batch.periods)
                means.append(linear.values)
                roots.append(linear.tangent(errors))
        found = iter(without_limits([*filter(None, usable)], np.hstack(means), np.hstack(roots)))
        return [next(found) if batch else None for batch in usable]

    def _solver(self, window: Window, is_linear: bool) -> Solver:
        size, legs = len(window.background), sum(map(len, window.legs))
        is_small = (
            size <= SMALL_STATE and max(legs * size**2, window.root.rank**2) <= _SWEEP_NUMBERS
        )
        if self.solver == "direct" or (self.solver == "auto" and is_small and not window.timescale):
            return Direct(window)
        tolerance = 1e-9 if is_linear else 1e-4
        return ConjugateGradients(window, self.rng, self.solver, self.inner_iterations, tolerance)

    def _moments(self, state: Array, errors: Array, pattern: Array, is_exact: bool) -> Moments:
        of_parameters = errors[:, -self._parameters :].copy() if self._parameters else None
        return Moments(state, self._spread(errors, pattern, is_exact), of_parameters)

    def _spread(self, errors: Array, pattern: Array, is_exact: bool) -> Array:
        if is_exact or len(errors) >= _ENOUGH_SAMPLES:
            return np.sqrt(column_squares(errors))
        return pooled_spread(errors, self.model.layout, pattern)


def _confront(
    batch: Observations, forecast: Moments, errors: Array, solver: Solver
) -> tuple[Verification, Observations | None, _Used]:
    """Return the verification, the usable values with Gaussian errors, and which those are."""
    linear = linearize_operator(batch.operator, forecast.mean, forecast.spread, batch.periods)
    is_pooled = not solver.is_exact and is_sparse(batch.operator)
    root = forecast.spread[None] if is_pooled else errors
    of_errors = error_variance(batch, Gaussian(forecast.mean, root))
    variance = column_squares(linear.tangent(root))
    verification, usable = screen(batch, linear.values, variance, of_errors)
    batch = matched(batch, linear.values, of_errors)
    if usable is None:
        return verification, batch if len(variance) else None, (slice(None), linear.values)
    return verification, batch.subset(usable) if usable.any() else None, (usable, linear.values)


def _score(verification: Verification, batch: Observations | None, used: _Used) -> Array:
    """Note the likelihood of the values taken one by one; return scaled misses and variances."""
    if batch is None:
        return np.empty((2, 0))
    errors = batch.errors
    assert isinstance(errors, GaussianErrors)
    (which, mean), std = used, errors.std
    miss, ratio = batch.misfit(mean[which]) / std, verification.forecast_variance[which] / std**2
    alone = errors if errors.is_independent else GaussianErrors(std)
    deviance = miss**2 / (1 + ratio) + np.log1p(ratio)
    verification.log_likelihood = alone.log_normaliser - 0.5 * float(deviance.sum())
    return np.array([miss, ratio])

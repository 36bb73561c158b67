"""3D-Var."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.diagnostics.estimates import Moments, Step, Verification
from daexp.methods.base import Problem
from daexp.methods.suitability import Unsuited, require_no_means
from daexp.methods.variational.base import SMALL_STATE, Variational, blown_up
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, is_sound
from daexp.numerics.gram import decompose
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors


@dataclass(kw_only=True)
class Var3D(Variational):
    """The state that best fits the forecast and one time's observations (Lorenc 1986).

    J(x) = ½ (x − xᵇ)ᵀ B⁻¹ (x − xᵇ) + ½ (y − H(x))ᵀ R⁻¹ (y − H(x)).
    """

    estimates_parameters: ClassVar[bool] = False

    def check(self, model: StateSpace) -> None:
        require_no_means(model)
        super().check(model)
        if model.input_draws.size:
            raise Unsuited(
                "cannot use the errors of obs.inputs, since its covariance does not pass through "
                "the model. Remove their std or relative_std, or use method=etkf."
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        covariance = self.covariance
        self._added = self.model.noise_std(problem.prior.mean, self.time, problem.interval) ** 2
        # B does not pass through the model, so what starts certain would never be corrected.
        std = np.where(covariance.pattern > 0, covariance.pattern, np.sqrt(self._added))
        if std.any():
            covariance.pattern = np.where(std > 0, std, np.sqrt(np.mean(std[std > 0] ** 2)))
        is_direct = self.solver == "direct" or (self.solver == "auto" and len(std) <= SMALL_STATE)
        self._may_factor = is_direct and not self.hybrid
        self._factors: _Factors | None = None

    def cycle(self, window: Sequence[Observations]) -> list[Step]:
        (batch,) = window
        state = self.model.advance(self.state, self.time, batch.time)
        if not is_sound(state):
            raise blown_up()
        is_plain = batch.is_plain and batch.reject_beyond is None and batch.is_complete()
        if self._may_factor and is_plain and batch.operator.is_linear and len(batch.values):
            steps = [self._by_factors(state, batch)]
        else:
            steps = self.solve(self.window_from(state, batch.time, [[]]), window)[1]
        if self.covariance.is_new:
            self.covariance.renew(np.sqrt(self.spread**2 + self._added))
        return steps

    def _by_factors(self, state: Array, batch: Observations) -> Step:
        """xᵃ = xᵇ + B Hᵀ (H B Hᵀ + R)⁻¹ (y − H xᵇ), from one decomposition at every scale of B."""
        covariance, factors, scale = self.covariance, self._factors, self.covariance.scale
        if (
            not factors
            or factors.operator is not batch.operator
            or factors.errors is not batch.errors
        ):
            root = covariance.correlation.apply(np.eye(covariance.correlation.rank))
            self._factors = factors = _Factors(root * covariance.pattern, batch)
        innovation = batch.values - batch.operator(state)
        whitened, signal = factors.errors.whiten(innovation), scale * factors.squares
        along, kept = factors.right.dot(whitened), 1 / (1 + signal)
        weights = scale * factors.singular * kept * along
        cost = whitened.dot(whitened) - (weights * factors.singular).dot(along)
        likelihood = factors.errors.log_normaliser - 0.5 * float(cost + np.log1p(signal).sum())
        verification = Verification(innovation, scale * factors.observed_variance, likelihood)
        self.state, self.time, self.errors = state + weights.dot(factors.modes), batch.time, None
        self.spread = np.sqrt(scale * (factors.residual_variance + kept.dot(factors.mode_squares)))
        step = Step(
            Moments(state, covariance.pattern * math.sqrt(scale)),
            Moments(self.state, self.spread),
            verification,
            self.figures(1, cost / len(whitened), True),
        )
        self.windows += 1
        covariance.learn(
            cost / len(whitened), innovation / batch.errors.std, scale * factors.observed_ratio
        )
        return step


class _Factors:
    """S Hᵀ R^(-1/2) = left singular right, for B = scale Sᵀ S; `modes` (k × n) is leftᵀ S."""

    def __init__(self, root: Array, batch: Observations) -> None:
        assert isinstance(batch.errors, GaussianErrors)
        self.operator, self.errors = batch.operator, batch.errors
        observed = batch.operator(root)
        left, self.singular, self.right = decompose(self.errors.whiten(observed))
        self.modes = left.T @ root
        self.squares, self.mode_squares = self.singular**2, self.modes**2
        self.observed_variance = (observed**2).sum(axis=0)
        self.observed_ratio = self.observed_variance / self.errors.std**2
        self.residual_variance = ((root - left @ self.modes) ** 2).sum(axis=0)

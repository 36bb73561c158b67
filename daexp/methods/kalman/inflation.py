"""Widening a covariance to make up for what approximating a nonlinear model leaves out."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from daexp.diagnostics.estimates import Moments, Step
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.kalman.base import GaussianFilter
from daexp.methods.monitor import FORGETS_BY_INFLATION, DivergenceMonitor
from daexp.observations.batch import Observations

_MOST_UNCHECKED_GROWTH = 1.5


@dataclass(kw_only=True)
class InflatedFilter(GaussianFilter):
    """A Gaussian filter for nonlinear models, with Pᶠ ← λ² Pᶠ before each analysis.

    The adaptive λ is exp(a + b r²), where r is the running mean of 1 − σᵃ/σᶠ. That share of the
    spread equals the growth of errors over a cycle, so it has no unit and grows with the cycle.
    """

    inflation: float | Literal["adaptive", "auto"] = key(
        "The factor on the forecast's standard deviations at each analysis. If adaptive it "
        "follows the growth of errors, and is 1 for a model that is linear or has noise. auto is "
        "1 while the model proves calm, and then adaptive.",
        "adaptive",
        at_least=0,
    )

    carried: ClassVar[tuple[str, ...]] = ("removed", "unchecked", "monitor")
    figure_names = ("inflation",)
    matrices: ClassVar[int] = 16
    advice: ClassVar[str | None] = (
        "Try a number above 1 for method.inflation, a larger model.noise_std, or method=etkf, "
        "which bears more nonlinearity; and check obs.std."
    )
    adaptive: ClassVar[tuple[float, float]]
    """a and b."""

    approximation = (
        "The filter's linearization fails while the prior is still wide, and it never takes back "
        "those first updates. Try a narrower prior."
    )

    @property
    def forgetting(self) -> str | None:
        return FORGETS_BY_INFLATION if self._factor() > 1 else None

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._prior_std = problem.prior.std
        self._is_adaptive = (
            isinstance(self.inflation, str)
            and not self.model.is_linear
            and not self.model.has_noise
        )
        self.monitor = (
            DivergenceMonitor(problem) if self._is_adaptive and self.inflation == "auto" else None
        )
        self.removed = 0.0
        self.unchecked = np.ones(len(self.mean))
        """Each variable's growth through inflation that no analysis took back."""

    def analyse(self, observations: Observations) -> Step:
        factor = self._factor() if observations.has_values() else 1.0
        step = (
            super().analyse(observations) if factor == 1 else self._inflated(observations, factor)
        )
        if self._is_adaptive:
            step.extras = {"inflation": factor}
        if self.monitor:
            self.monitor.watch([step], [observations])
        return step

    def _factor(self) -> float:
        if self._is_adaptive and not (self.monitor and self.monitor.is_calm):
            least, slope = self.adaptive
            return math.exp(least + slope * self.removed**2)
        return 1.0 if isinstance(self.inflation, str) else self.inflation or 1.0

    def _inflated(self, observations: Observations, factor: float) -> Step:
        factors = np.full(len(self.mean), factor)
        observed = observations.operator.variables_seen
        if len(observed) < len(factors) or not observations.is_complete():
            # A variable that the observations do not hold in check would grow without limit.
            usable = observations.operator.subset(~np.isnan(observations.values))
            runaway = self.unchecked > _MOST_UNCHECKED_GROWTH
            runaway &= np.linalg.norm(self.root, axis=0) > self._prior_std
            runaway[usable.variables_seen] = False
            factors[runaway] = 1
        self.root = self.root * factors
        if self.smoother:
            self.smoother.inflate(factor)
        step = super().analyse(observations)
        assert isinstance(step.forecast, Moments) and isinstance(step.analysis, Moments)
        kept = (step.analysis.spread + 1e-300) / (step.forecast.spread + 1e-300)
        self.unchecked = np.maximum(self.unchecked * factors * kept, 1)
        self.removed += 0.2 * (1 - float(kept.sum()) / len(kept) - self.removed)
        return step

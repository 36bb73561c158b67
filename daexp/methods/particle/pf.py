"""The particle filter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.errors import Breakdown, InputError
from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.particle.base import ParticleMethod
from daexp.methods.particle.kernels import guided_draws, kernel_root
from daexp.methods.particle.resampling import Scheme, resample
from daexp.methods.particle.weights import effective_size, log_densities, tempered
from daexp.methods.suitability import Unsuited, is_separable, require_memory
from daexp.models.noise import coloured
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, column_squares
from daexp.observations.batch import Observations

# At least this many members shape the jitter: a lone survivor has no spread to pass on.
_FEWEST_FOR_JITTER = 10
_MOST_WIDENING = 5.0
# Among more observed values than this, wider jitter only throws members to impossible states.
_MOST_VALUES_FOR_WIDENING = 10
_TRIAL_COPIES = 64


@dataclass(kw_only=True)
class ParticleFilter(ParticleMethod):
    """Importance sampling with resampling (Gordon et al. 1993): wᵢ ∝ wᵢ p(y | xᵢ).

    The optimal proposal (Doucet et al. 2000) draws the last step from p(x | xᵢ⁻, y), and has
    wᵢ ∝ wᵢ p(y | xᵢ⁻), for the state xᵢ⁻ before it. The jitter is after Musso et al. (2001).
    """

    proposal: Literal["standard", "optimal"] = key(
        "Whether the noise of the last model step is drawn blindly, or given the observations.",
        "standard",
    )
    resample_below: float = key(
        "Resample when the effective size falls to this share of the members.",
        0.2,
        at_least=0,
        at_most=1,
    )
    resampling: Scheme = key("How members are chosen.", "systematic", only_if=("resample_below",))
    bandwidth: float | Literal["auto"] = key(
        "The jitter on resampled copies, as a factor on Scott's rule; 0 for none. auto is 0.9, "
        "but none where the model's own chance or noise parts the copies.",
        "auto",
        at_least=0,
        only_if=("resample_below",),
    )

    usual_bandwidth: ClassVar[float] = 0.9

    @property
    def steers_noise(self) -> bool:
        return self.proposal == "optimal"

    def check(self, model: StateSpace) -> None:
        super().check(model)
        self._size = model.layout.size
        if self.proposal == "optimal" and not model.has_noise:
            raise Unsuited(
                "with method.proposal=optimal steers the model's noise, and this model has none. "
                "Set model.noise_std, or use method.proposal=standard."
            )
        is_gaussian = model.input_draws.is_gaussian and not model.dynamics.has_chance
        if self.steers_noise and (model.noise_differs_by_member or not is_gaussian):
            raise Unsuited(
                "with method.proposal=optimal steers only a Gaussian noise that is alike for all "
                "members. Use method=pf with method.proposal=standard."
            )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        is_auto, model = self.bandwidth == "auto", problem.model
        self._bandwidth = self.usual_bandwidth if self.bandwidth == "auto" else self.bandwidth
        self._spared = model.state_size if is_auto and model.dynamics.has_chance else 0
        """How many of the first variables get no jitter: it would make states that cannot be."""
        self._renewal = _renewal(problem) if is_auto and not self._spared else None

    def check_observations(self, sample: Observations) -> None:
        if self.proposal == "optimal" and not is_separable(sample):
            require_memory(
                6.0 * self._size**2,
                f"the optimal proposal of {self._size} variables",
                "Observe variables directly, or use method.proposal=standard.",
            )

    def sample(self) -> Sample:
        return Sample(self.ensemble, self.weights_of(self.log_weights))

    def predict(self, time: float) -> Sample:
        self._last_step: tuple[Array, Array] | None = None
        if self.proposal == "standard" or time == self.time:
            return super().predict(time)
        *_, last = self.model.steps(self.time, time)
        centres = super().predict(time).members
        root = self.model.noise_root(centres[0], *last)
        self._last_step = centres, root
        self.ensemble = centres + coloured(self.rng.standard_normal(centres.shape), root)
        return self.sample()

    def moved(self, time: float) -> Array:
        """The optimal proposal leaves out the noise of the last step."""
        if self.proposal == "standard" or time == self.time:
            return super().moved(time)
        *_, (last, _) = self.model.steps(self.time, time)
        return self.model.advance(super().moved(last), last, time)

    def update(self, observations: Observations, predicted: Array) -> tuple[Sample, Array, float]:
        widening = self._widening(observations)
        if self._last_step is None:
            likelihoods = log_densities(observations, self.ensemble, predicted).sum(axis=1)
        else:
            self.ensemble, likelihoods = guided_draws(*self._last_step, observations, self.rng)
        logs, evidence = self.weigh(likelihoods)
        self.log_weights, weights = logs, self.weights_of(logs)
        analysis = Sample(self.ensemble, weights)
        if widening > 1 or effective_size(weights) <= self.resample_below * self.members:
            self._resample(weights, widening)
        return analysis, logs, evidence

    @classmethod
    def cure_for_collapse(cls, keys: Mapping[str, Any]) -> str:
        cure = super().cure_for_collapse(keys)
        if keys.get("resample_below") == 0:
            return f"Without resampling they always do: raise method.resample_below. {cure}"
        if keys.get("proposal") != "optimal":
            return f"{cure} With model noise, method.proposal=optimal helps."
        return cure

    def _widening(self, observations: Observations) -> float:
        """Return the factor on the jitter: 1, unless the forecast missed by more than chance can.

        Members that are all wrong alike keep even weights, and would stay lost for long.
        """
        jitters = self._bandwidth and self.resample_below and not self._spared
        (mean, variance), count = self.expected, len(observations.values)
        if not (jitters and observations.is_gaussian) or count > _MOST_VALUES_FOR_WIDENING:
            return 1
        variance = variance + observations.errors.std**2
        ratio = float((observations.misfit(mean) ** 2 / variance).sum()) / count
        surprising = ratio > 3 + 5 * math.sqrt(2 / count)
        return min(math.sqrt(ratio), _MOST_WIDENING) if surprising else 1

    def _resample(self, weights: Array, widening: float) -> None:
        chosen = resample(weights, self.resampling, self.rng)
        survivors = self.ensemble[chosen]
        if (root := self._jitter_root(widening)) is not None:
            copies = 1 + np.flatnonzero(chosen[1:] == chosen[:-1])
            jitter = self.rng.standard_normal((len(copies), len(root))) @ root
            survivors[copies, self._spared :] += jitter
        self.ensemble, self.log_weights = survivors, self.equal_logs

    def _jitter_root(self, widening: float) -> Array | None:
        """Jitter is noise that the model lacks, and biases the likelihood; so it must be needed."""
        jittered = self.ensemble[:, self._spared :]
        if not (self._bandwidth and jittered.size):
            return None
        shaping = tempered(self.log_weights, _FEWEST_FOR_JITTER)
        root = kernel_root(jittered, shaping, widening * self._bandwidth)
        if widening > 1 or self._renewal is None:
            return root
        rounding = (1e-10 * jittered[0]) ** 2
        return root if (column_squares(root) > self._renewal + rounding).any() else None


def _renewal(problem: Problem) -> Array | None:
    """Return the variance that noise puts between copies of a state in one interval, if known."""
    model = problem.model.branch()
    if not model.has_noise or model.error or model.dynamics.reports_failures:
        return None
    copies = np.tile(problem.prior.mean, (_TRIAL_COPIES, 1))
    end, rng = problem.start + problem.interval, np.random.default_rng(0)
    try:
        return np.nan_to_num(model.advance(copies, problem.start, end, rng).var(axis=0), posinf=0)
    except (Breakdown, InputError):
        return None

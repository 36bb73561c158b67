"""The Gaussian mixture filter."""

from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.keys import key
from daexp.methods.particle.base import ParticleMethod
from daexp.methods.particle.kernels import guided_draws, is_conjugate, kernel_root
from daexp.methods.particle.resampling import Scheme, resample
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class GaussianMixtureFilter(ParticleMethod):
    """A Kalman update for a kernel N(xᵢ, B) about each member (Anderson and Anderson 1999).

    xᵢᵃ ~ N(xᵢ + K (y − H xᵢ), (I − K H) B) and wᵢ ∝ N(y; H xᵢ, C), for C = H B Hᵀ + R and
    K = B Hᵀ C⁻¹.
    """

    bandwidth: float = key("The kernels' width, as a factor on Scott's rule.", 0.6, above=0)
    resampling: Scheme = key("How kernels are chosen.", "systematic")

    def sample(self) -> Sample:
        return Sample(self.ensemble, np.exp(self.equal_logs))

    def update(self, observations: Observations, predicted: Array) -> tuple[Sample, Array, float]:
        centres = self.ensemble
        root = kernel_root(centres, np.exp(self.equal_logs), self.bandwidth)
        states, likelihoods = guided_draws(centres, root, observations, self.rng)
        logs, evidence = self.weigh(likelihoods)
        weights = np.exp(logs)
        chosen = resample(weights, self.resampling, self.rng)
        if is_conjugate(observations):  # The weight is the kernel's, so each copy can draw afresh.
            self.ensemble, _ = guided_draws(centres[chosen], root, observations, self.rng)
        else:
            self.ensemble = states[chosen]
        return Sample(states, weights), logs, evidence

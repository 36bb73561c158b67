"""The stochastic ensemble Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.methods.ensemble.base import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array, split_mean
from daexp.numerics.kalman_update import kalman_increments


@dataclass(kw_only=True)
class EnKF(EnsembleFilter):
    """Each member assimilates its own perturbed observations (Burgers et al. 1998).

    The perturbations are given exactly their mean and variance, which lessens sampling noise.
    """

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        # Drawn in the memory order that the forecast has, which speeds up all that follows.
        _, departures = split_mean(self.rng.standard_normal(innovation.seen.shape[::-1]).T)
        departures /= np.sqrt(np.einsum("kp,kp->p", departures, departures))
        departures += innovation.departure / math.sqrt(self.members - 1)
        departures -= innovation.seen
        ensemble = kalman_increments(anomalies, innovation.seen, departures)
        ensemble += anomalies
        ensemble += mean
        return ensemble

"""The stochastic ensemble Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.methods.ensemble.gain import GainFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array, split_mean


@dataclass(kw_only=True)
class EnKF(GainFilter):
    """Each member assimilates its own perturbed observations (Burgers et al. 1998).

    The perturbations are given exactly their mean and variance, which lessens sampling noise.
    """

    def departures(self, innovation: Innovation) -> Array:
        # Drawn in the memory order that the forecast has, which speeds up all that follows.
        _, departures = split_mean(self.rng.standard_normal(innovation.seen.shape[::-1]).T)
        departures /= np.sqrt(np.einsum("kp,kp->p", departures, departures))
        departures += innovation.departure / math.sqrt(self.members - 1)
        departures -= innovation.seen
        return departures

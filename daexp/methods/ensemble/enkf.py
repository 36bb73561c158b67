"""The stochastic ensemble Kalman filter."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from daexp.methods.base import Problem
from daexp.methods.ensemble.gain import GainFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.draws import DrawBuffer, centred_directions
from daexp.numerics.update import Observed


@dataclass(kw_only=True)
class EnKF(GainFilter):
    """Each member assimilates its own perturbed observations (Burgers et al. 1998).

    A member x moves by K (y + ε − H x), where ε has the covariance R.
    The perturbations are given exactly their mean and variance, which lessens sampling noise.
    """

    usual_inflation = 1.06

    carried: ClassVar[tuple[str, ...]] = ("perturbations",)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        draw = partial(centred_directions, members=self.members, rng=rng)
        self.perturbations = DrawBuffer(draw, self.members)

    def innovations(self, innovation: Innovation) -> Observed:
        innovations = self.perturbations.take(len(innovation.vector)).T
        innovations += innovation.vector / math.sqrt(self.members - 1)
        innovations -= innovation.observed_anomalies
        return innovations

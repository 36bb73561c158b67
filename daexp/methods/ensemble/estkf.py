"""The error-subspace transform Kalman filter."""

from dataclasses import dataclass

import numpy as np

from daexp.methods.base import Problem
from daexp.methods.ensemble.etkf import ETKF
from daexp.methods.takeover import TakenPrior
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.numerics.rotation import exact_normals


@dataclass(kw_only=True)
class ESTKF(ETKF):
    """SEIK (Pham 2001) in the form of Nerger et al. (2012), with second-order exact sampling.

    Its transform in the error subspace gives the very members that the ETKF's does, so that update
    is shared. `rotate` then draws the analysis afresh, with exactly its mean and covariance.
    """

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        # Those have members, or draw them exactly.
        if not (isinstance(problem.prior, TakenPrior) or problem.model.dynamics.stored):
            self.ensemble = exact_sample(problem.prior, self.members, rng)


def exact_sample(prior: Prior, members: int, rng: np.random.Generator) -> Array:
    """Draw members from normal numbers that have exactly zero mean and unit variance.

    Their covariances are exact too if the members outnumber the uncertain variables.
    """
    size = len(prior.mean)
    uncertain = np.arange(size) if prior.is_correlated else np.flatnonzero(prior.std)
    normal = np.zeros((members, size))
    normal[:, uncertain] = exact_normals(members, len(uncertain), rng)
    return prior.from_normal(normal)

"""The error-subspace transform Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.methods.base import Problem
from daexp.methods.ensemble.etkf import ETKF
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.numerics.rotation import centred_frame


@dataclass(kw_only=True)
class ESTKF(ETKF):
    """SEIK (Pham 2001) in the form of Nerger et al. (2012), with second-order exact sampling.

    Its transform in the error subspace gives the very members that the ETKF's does, so that update
    is shared. `rotate` then draws the analysis afresh, with exactly its mean and covariance.
    """

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.ensemble = exact_sample(problem.prior, self.members, rng)


def exact_sample(prior: Prior, members: int, rng: np.random.Generator) -> Array:
    """Draw members from normal numbers that have exactly zero mean and unit variance.

    Their covariances are exact too if the members outnumber the uncertain variables.
    """
    size = len(prior.mean)
    uncertain = np.arange(size) if prior.is_correlated else np.flatnonzero(prior.std)
    rank = min(members - 1, len(uncertain))
    anomalies = centred_frame(members, rank, rng)
    if rank < len(uncertain):
        # The leading eigenvectors would leave the other variables certain; a random subspace
        # favours none.
        subspace = np.linalg.qr(rng.standard_normal((len(uncertain), rank)))[0].T
        anomalies = anomalies @ (subspace / np.linalg.norm(subspace, axis=0))
    normal = np.zeros((members, size))
    normal[:, uncertain] = anomalies * math.sqrt(members - 1)
    return prior.from_normal(normal)

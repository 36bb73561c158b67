"""Setting a Gaussian forecast beside the observations: the step that Kalman methods share."""

from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Fit
from daexp.numerics.arrays import Array
from daexp.numerics.kalman_update import log_evidence
from daexp.observations.batch import Observations


@dataclass(slots=True)
class Innovation:
    """The usable observations, in the whitened form that `numerics.kalman_update` takes."""

    observations: Observations
    seen: Array
    departure: Array


def confront(observations: Observations, mean: Array, root: Array) -> tuple[Fit, Innovation | None]:
    """Compare observations with a forecast of them, whose covariance is rootᵀ root.

    The innovation is None if no value can be used.
    """
    difference = observations.values - mean
    fit = Fit(difference, np.einsum("kp,kp->p", root, root), log_likelihood=0.0)
    if not observations.is_complete():
        present = ~np.isnan(observations.values)
        observations = observations.subset(present)
        root, difference = root[:, present], difference[present]
    if not len(difference):
        return fit, None
    errors = observations.errors
    innovation = Innovation(observations, errors.whiten(root), errors.whiten(difference))
    fit.log_likelihood = errors.log_normaliser + log_evidence(innovation.seen, innovation.departure)
    return fit, innovation

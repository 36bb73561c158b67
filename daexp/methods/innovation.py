"""Setting a forecast beside the observations: screening, innovations and likelihood."""

import math
from dataclasses import dataclass, field

import numpy as np

from daexp.diagnostics.estimates import Verification
from daexp.numerics.arrays import Array, column_squares
from daexp.numerics.evidence import evidence
from daexp.numerics.gram import Gram, gram_of
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors


@dataclass(slots=True)
class Innovation:
    """The usable observations, in the whitened form that `numerics.kalman_update` takes."""

    observations: Observations
    observed_anomalies: Array
    """Y = R^(-1/2) H root, rank × observations."""
    vector: Array
    """d = R^(-1/2) (y − H mean)."""
    gram: Gram | None = field(default=None, kw_only=True)


def screen(
    observations: Observations, mean: Array, variance: Array
) -> tuple[Verification, Array | None]:
    """Compare observations with the mean and variance of their forecast.

    Return the verification, without its likelihood, and the mask of usable values; None for all.
    """
    verification = Verification(observations.values - mean, variance, log_likelihood=0.0)
    errors, limit = observations.errors, observations.reject_beyond
    if not isinstance(errors, GaussianErrors):
        verification.error_variance = errors.variance(mean)
    if limit is None:
        return verification, None if observations.is_complete() else ~np.isnan(observations.values)
    verification.rejected = verification.innovation**2 > limit * limit * (
        variance + errors.variance(mean)
    )
    usable = ~(verification.rejected | np.isnan(observations.values))
    return verification, None if usable.all() else usable


def confront(
    observations: Observations, mean: Array, root: Array, scale: float = 1.0
) -> tuple[Verification, Innovation | None]:
    """Screen Gaussian observations against a forecast of them with covariance scale² rootᵀ root.

    The innovation is None if no value can be used.
    """
    verification, usable = screen(observations, mean, column_squares(root) * scale**2)
    difference = verification.innovation
    if usable is not None:
        observations = observations.subset(usable)
        root, difference = root[:, usable], difference[usable]
    if not len(difference):
        return verification, None
    errors = observations.errors
    assert isinstance(errors, GaussianErrors)
    observed, whitened = errors.whiten(root, scale), errors.whiten(difference)
    gram = gram_of(observed)
    verification.log_likelihood = evidence(observed, whitened, gram, errors.log_normaliser)
    return verification, Innovation(observations, observed, whitened, gram=gram)


def confront_members(
    observations: Observations, ensemble: Array
) -> tuple[Verification, Observations]:
    """Screen observations with any law of errors against equally likely members.

    Return the verification and the usable observations, of which there may be none.
    """
    predicted = observations.operator(ensemble)
    mean = predicted.mean(axis=0)
    root = (predicted - mean) / math.sqrt(len(ensemble) - 1)
    if isinstance(observations.errors, GaussianErrors):
        verification, innovation = confront(observations, mean, root)
        nothing = np.empty(0, np.intp)
        return verification, innovation.observations if innovation else observations.subset(nothing)
    verification, usable = screen(observations, mean, (root**2).sum(axis=0))
    if usable is not None:
        observations, predicted = observations.subset(usable), predicted[:, usable]
    densities = observations.errors.log_density(observations.values, predicted).sum(axis=1)
    verification.log_likelihood = float(np.logaddexp.reduce(densities)) - math.log(len(ensemble))
    return verification, observations

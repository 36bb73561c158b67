"""Setting a forecast beside the observations: screening, innovations and likelihood.

Here too every law of errors becomes the Gaussian that a Kalman update takes in its place.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from daexp.diagnostics.estimates import Centred, Gaussian, Moments, Sample, Verification
from daexp.numerics.arrays import Array, column_squares
from daexp.numerics.censoring import stand_ins
from daexp.numerics.evidence import evidence
from daexp.numerics.gram import Gram, gram_of
from daexp.observations.batch import Observations
from daexp.observations.dependent_errors import DependentErrors
from daexp.observations.error_laws import GaussianErrors, StandInErrors

Forecast = Sample | Centred | Gaussian | Moments
"""Of the state, over which errors that depend on it are averaged."""


@dataclass(slots=True)
class Innovation:
    """The usable observations, in the whitened form that `numerics.kalman_update` takes."""

    observations: Observations
    observed_anomalies: Array
    """Y = R^(-1/2) H root, rank × observations."""
    vector: Array
    """d = R^(-1/2) (y − H mean)."""
    gram: Gram | None = field(default=None, kw_only=True)


def error_variance(observations: Observations, forecast: Forecast) -> Array | None:
    """R = E[Var(y | x)] over the forecast; None where that is simply `errors.std` squared."""
    if observations.is_gaussian:
        return None
    if isinstance(forecast, Centred):
        forecast = forecast.sample()
    if isinstance(forecast, Sample):
        return observations.error_variance(forecast.members, forecast.weights)
    # Points that have the forecast's mean and covariance.
    root = forecast.root if isinstance(forecast, Gaussian) else forecast.spread[None]
    reach = math.sqrt(len(root)) * root
    return observations.error_variance(forecast.mean + np.vstack([reach, -reach]))


def screen(
    observations: Observations, mean: Array, variance: Array, of_errors: Array | None
) -> tuple[Verification, Array | None]:
    """Compare observations with the mean and variance of their forecast, and `error_variance`.

    Return the verification, without its likelihood, and the mask of usable values; None for all.
    """
    limit = observations.reject_beyond
    if limit is None and of_errors is None:
        verification = Verification(observations.misfit(mean), variance, 0.0)
    else:
        total = variance + (observations.errors.std**2 if of_errors is None else of_errors)
        innovation = observations.innovation(mean, total)
        verification = Verification(innovation, variance, 0.0, error_variance=of_errors)
    if limit is None:
        return verification, None if observations.is_complete() else ~np.isnan(observations.values)
    verification.rejected = innovation**2 > limit * limit * total
    usable = ~(verification.rejected | np.isnan(observations.values))
    return verification, None if usable.all() else usable


def matched(observations: Observations, mean: Array, of_errors: Array | None) -> Observations:
    """Return the observations with Gaussian errors of this variance. Any limits stay."""
    if of_errors is None:
        return observations
    errors = observations.errors
    law = errors.law if isinstance(errors, DependentErrors) else errors
    std = np.sqrt(np.maximum(of_errors, law.least_variance(mean)))
    values = observations.values
    if observations.sides is not None:
        values = values + observations.sides * law.is_count / 2
    gaussian = law.resized(std) if isinstance(law, GaussianErrors) else GaussianErrors(std)
    return replace(observations, values=values, errors=gaussian)


def without_limits(
    window: Sequence[Observations],
    mean: Array,
    root: Array,
    share: float = 1.0,
    held: Array | None = None,
) -> list[Observations]:
    """Replace the limits among `matched` observations by values that have the same effect.

    N(mean, rootᵀ root) is the forecast of all the window's values, since limits on one thing must
    not count twice. `share` and `held` are as in `stand_ins`.
    """
    misses, sides, std, start = [], [], [], 0
    for batch in window:
        assert batch.sides is not None
        misses.append(batch.misfit(mean[start : (start := start + len(batch.values))]))
        sides.append(batch.sides)
        std.append(batch.errors.std)
    miss, side, variance = np.hstack(misses), np.hstack(sides), np.hstack(std) ** 2
    given = ~np.isnan(miss)
    found = np.array([np.zeros(len(miss)), variance, np.zeros(len(miss))])
    if side[given].any():
        part = None if held is None else held[:, given]
        found[:, given] = stand_ins(
            -miss[given], root[:, given], variance[given], side[given], share, part
        )
    pieces = np.split(found, np.cumsum([len(batch.values) for batch in window])[:-1], axis=1)
    return [
        replace(b, values=b.values + shift, errors=StandInErrors(np.sqrt(r), offset), sides=None)
        for b, (shift, r, offset) in zip(window, pieces, strict=True)
    ]


def confront(
    observations: Observations, forecast: Forecast, mean: Array, root: Array, scale: float = 1.0
) -> tuple[Verification, Innovation | None]:
    """Screen observations against a forecast of them with covariance scale² rootᵀ root.

    The innovation has Gaussian errors, whatever the law. It is None if no value can be used.
    """
    of_errors = error_variance(observations, forecast)
    verification, usable = screen(observations, mean, column_squares(root) * scale**2, of_errors)
    observations, difference = matched(observations, mean, of_errors), verification.innovation
    if usable is not None:
        observations = observations.subset(usable)
        mean, root, difference = mean[usable], root[:, usable], difference[usable]
    if not len(difference):
        return verification, None
    if observations.sides is not None:
        (observations,) = without_limits([observations], mean, root * scale)
        difference = observations.misfit(mean)
    errors = observations.errors
    assert isinstance(errors, GaussianErrors)
    observed, whitened = errors.whiten(root, scale), errors.whiten(difference)
    gram = gram_of(observed)
    verification.log_likelihood = evidence(observed, whitened, gram, errors.log_normaliser)
    return verification, Innovation(observations, observed, whitened, gram=gram)


def confront_members(
    observations: Observations, ensemble: Array
) -> tuple[Verification, Observations]:
    """Screen observations against equally likely members, by the errors' own law.

    Return the verification and the usable observations, of which there may be none.
    """
    predicted, forecast = observations.predict(ensemble), Sample(ensemble)
    mean = predicted.mean(axis=0)
    root = (predicted - mean) / math.sqrt(len(ensemble) - 1)
    if observations.is_gaussian:
        verification, innovation = confront(observations, forecast, mean, root)
        nothing = np.empty(0, np.intp)
        return verification, innovation.observations if innovation else observations.subset(nothing)
    of_errors = error_variance(observations, forecast)
    verification, usable = screen(observations, mean, (root**2).sum(axis=0), of_errors)
    if usable is not None:
        observations, predicted = observations.subset(usable), predicted[:, usable]
    densities = observations.log_density(ensemble, predicted).sum(axis=1)
    verification.log_likelihood = float(np.logaddexp.reduce(densities)) - math.log(len(ensemble))
    return verification, observations

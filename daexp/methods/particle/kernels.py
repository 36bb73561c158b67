"""Gaussian kernels about the members: their size, and draws guided by the observations."""

import math

import numpy as np

from daexp.methods.particle.weights import log_densities
from daexp.methods.suitability import is_separable
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.gram import decompose
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.operators import Selection


def kernel_root(ensemble: Array, weights: Array, bandwidth: float) -> Array:
    """Return a root, of at most min(N, n) rows, of h² P, for the members' covariance P.

    h = bandwidth N^(−1/(n + 4)) is Scott's rule, and so vanishes as the members grow in number.
    """
    count, size = ensemble.shape
    scale = bandwidth * count ** (-1 / (size + 4))
    shares = weights / max(1 - weights.dot(weights), 1e-12)
    root = (ensemble - weights @ ensemble) * (scale * np.sqrt(shares))[:, None]
    return triangular_root(root) if count > size else root


def is_conjugate(observations: Observations) -> bool:
    """Say whether a Gaussian kernel stays Gaussian once it has met these observations."""
    return observations.operator.is_linear and observations.is_plain


def guided_draws(
    centres: Array, root: Array, observations: Observations, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw a state from each kernel's Kalman update; return them (N × n) and their log weights.

    `root` is that of the kernels' covariance, or a vector of standard deviations. In the conjugate
    case the weight is the kernel's evidence, whatever the draw. Otherwise the update, made with
    matched moments, is only a proposal: half the draws ignore it, which bounds the importance
    weights however poor it is (Hesterberg 1995).
    """
    if root.ndim == 1 and not is_separable(observations):
        root = np.diag(root)
    shift, precision, directions = _update(centres, root, observations)

    def along(vectors: Array) -> Array:
        return vectors if directions is None else vectors @ directions.T

    # All in units of the kernel, whose own density is then the standard normal.
    noise = rng.standard_normal((len(centres), len(root)))
    before = along(noise)
    after = shift + before / np.sqrt(precision)
    exact = is_conjugate(observations)
    if not exact:
        after = np.where(rng.random((len(centres), 1)) < 0.5, before, after)
    noise = after if directions is None else noise + (after - before) @ directions
    states = centres + (noise * root if root.ndim == 1 else noise @ root)
    log_ratio = (after**2 - precision * (after - shift) ** 2 + np.log(precision)).sum(axis=1) / 2
    if not exact:
        log_ratio = np.logaddexp(log_ratio, 0) - math.log(2)
    log_likelihoods = log_densities(observations, states).sum(axis=1)
    return states, log_likelihoods - log_ratio


def _update(
    centres: Array, root: Array, observations: Observations
) -> tuple[Array, Array, Array | None]:
    """Return the updated kernels' means and precisions along orthonormal directions.

    The directions are None if they are the variables themselves.
    """
    observe, errors = observations.operator, observations.errors
    predicted = observe(centres)
    if not (observations.is_gaussian and isinstance(errors, GaussianErrors)):
        std, sides = np.sqrt(observations.error_variance(centres)), observations.sides
        errors = GaussianErrors(std if sides is None else np.where(sides, np.inf, std))
    innovations = errors.whiten(observations.misfit(predicted))
    if root.ndim == 1:
        assert isinstance(observe, Selection)
        singular, projected, directions = np.zeros(len(root)), np.zeros(centres.shape), None
        singular[observe.indices] = errors.whiten(observe(root))
        projected[:, observe.indices] = innovations
    else:
        mean = centres.mean(axis=0)
        observed = (
            observe(root)
            if observe.is_linear
            else wrapped(observe(mean + root) - observe(mean - root), observations.periods) / 2
        )
        observed = np.nan_to_num(errors.whiten(observed), posinf=0, neginf=0)
        left, singular, right = decompose(observed)
        projected, directions = innovations @ right.T, left.T
    precision = 1 + singular**2
    shift = np.nan_to_num(projected, posinf=0, neginf=0) * (singular / precision)
    return shift, precision, directions

"""Carrying a Gaussian through a function, which takes one state a row and is called once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daexp.models.derivatives.differences import lengths_along
from daexp.numerics.arrays import Array

Function = Callable[[Array], Array]
_RELATIVE_STEP = 1e-7
_FAR = 1e3  # Stds from zero, beyond which no forward step is both clear of rounding and short.


class Propagated(NamedTuple):
    """The Gaussian that comes out. Its covariance is rootᵀ root + restᵀ rest."""

    mean: Array
    root: Array
    """k × outputs: the image of the root that went in, row for row."""
    rest: Array
    """What is uncorrelated with the input: curvature, or model noise. It may have no rows."""


Transform = Callable[[Function, Array, Array], Propagated]


def affine(function: Function, mean: Array, root: Array) -> Propagated:
    """For f(x) = A x + b, exactly: the mean f(x), and the root S Aᵀ."""
    # The image of zero is the constant, which the covariance must not see.
    images = function(np.vstack([mean, np.zeros(len(mean)), root]))
    return Propagated(images[0].copy(), images[2:] - images[1], images[:0])


def linearized(function: Function, mean: Array, root: Array) -> Propagated:
    """The mean f(x) and the root S f′(x)ᵀ, by a difference along each row of S.

    Forward differences take half the work of central ones, and serve where they are accurate.
    """
    squares = root * root
    variances, mean_squares = squares.sum(axis=0), mean * mean
    if (mean_squares > _FAR**2 * variances).any():
        lengths = lengths_along(root, mean, np.sqrt(variances), axis=1)[:, None]
        images = function(np.vstack([mean, mean + lengths * root, mean - lengths * root]))
        ahead, behind = np.split(images[1:], 2)
        return Propagated(images[0].copy(), (ahead - behind) / (2 * lengths), images[:0])
    # Each variable is measured by its own size, so that its unit does not matter.
    sizes = np.maximum(mean_squares + variances, 1e-300)
    steps = _RELATIVE_STEP / np.sqrt(squares.dot(1 / sizes) + 1e-200)[:, None]
    states = np.zeros((len(root) + 1, len(mean)))
    np.multiply(root, steps, out=states[1:])
    states += mean
    images = function(states)
    return Propagated(images[0].copy(), (images[1:] - images[0]) / steps, images[:0])


def unscented(
    function: Function, mean: Array, root: Array, alpha: float | None = None
) -> Propagated:
    """The scaled unscented transform (Julier 2002), with κ = 0 and β = 2.

    Each of the k rows s of S gives f± = f(x ± c s), for c = α √k, which by default is at most √3:
        mean = f(x) + Σ (f₊ + f₋ − 2 f(x)) / 2c²,    a row of the root = (f₊ − f₋) / 2c.
    The covariance is summed about the central point, where no weight is negative.
    """
    count = len(root)
    alpha = alpha or min(1.0, math.sqrt(3 / count))
    reach = alpha * math.sqrt(count)
    images = function(np.vstack([mean, mean + reach * root, mean - reach * root]))
    ahead, behind = images[1 : count + 1] - images[0], images[count + 1 :] - images[0]
    curvature = (ahead + behind) / (2 * reach)
    shift = curvature.sum(axis=0) / reach
    rest = np.vstack([curvature, math.sqrt(2 - alpha**2) * shift])
    return Propagated(images[0] + shift, (ahead - behind) / (2 * reach), rest)

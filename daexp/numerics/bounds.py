"""Mapping the real line onto an interval, so that a Gaussian update cannot leave it.

One finite end gives a logarithm, two a logit, and none the identity.
"""

import math

import numpy as np

from daexp.numerics.arrays import Array

_LARGEST_EXPONENT = 200.0
_NODES = np.linspace(-8, 8, 801)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_WIDEST_SHARE = 0.9
FAR = 1000.0
"""An end this many stds from the mean is best taken as open, and enforced by cutting off.

It bends the law by a thousandth, and the map towards it would lose the digits that matter.
"""


def near_ends(mean: Array, std: Array, lower: float, upper: float) -> tuple[Array, Array]:
    """Return each entry's ends, with those that are `FAR` left open."""
    return (
        np.where(mean - lower > FAR * std, -math.inf, lower),
        np.where(upper - mean > FAR * std, math.inf, upper),
    )


def to_bounded(free: Array, lower: float, upper: float | Array) -> Array:
    """Map free values into the interval. An upper end given as an array must be finite."""
    has_upper = isinstance(upper, np.ndarray) or upper < math.inf
    if lower > -math.inf and has_upper:
        return np.minimum(lower + (upper - lower) * _logistic(free), upper)
    if lower > -math.inf:
        return lower + np.exp(np.minimum(free, _LARGEST_EXPONENT))
    return upper - np.exp(np.minimum(-free, _LARGEST_EXPONENT)) if has_upper else free


def to_free(values: Array, lower: float, upper: float) -> Array:
    """Undo `to_bounded`. A value on an end comes back as if just inside."""
    if lower == -math.inf and upper == math.inf:
        return values
    gaps = (values - lower, upper - values)
    below, above = (np.where(np.isinf(gap), 0, np.log(np.maximum(gap, 1e-300))) for gap in gaps)
    return np.asarray(below - above)


def eased_under(values: Array, ceiling: Array, width: float) -> Array:
    """Return the smaller of the two, with the corner between them rounded over `width`."""
    gap = np.abs(values - ceiling)
    return np.asarray(np.minimum(values, ceiling) - 2 * width**2 / (gap + np.hypot(gap, 2 * width)))


def widest_std(mean: Array, lower: float, upper: float) -> Array:
    """Return the largest std that `free_gaussian` can match; 0 for a mean that is not inside."""
    inside = (lower < mean) & (mean < upper)
    below, above = np.sqrt(np.where(inside, [mean - lower, upper - mean], 0))
    return np.asarray(_WIDEST_SHARE * below * above)


def free_gaussian(mean: Array, std: Array, lower: float, upper: float) -> tuple[Array, Array]:
    """Return the mean and std of the Gaussian whose image has this `mean` and `std`."""
    if lower == -math.inf and upper == math.inf:
        return mean, std
    if lower > -math.inf and upper < math.inf:
        return _logit_gaussian((mean - lower) / (upper - lower), std / (upper - lower))
    sign, gap = (1, mean - lower) if upper == math.inf else (-1, upper - mean)
    variance = np.log1p((std / gap) ** 2)
    return sign * (np.log(gap) - variance / 2), np.sqrt(variance)


def _logit_gaussian(mean: Array, std: Array) -> tuple[Array, Array]:
    """There is no closed form, so Newton's method matches the moments, by quadrature."""
    (mean, std), repeats = np.unique(np.stack([mean, std]), axis=1, return_inverse=True)
    target = np.stack([np.log(mean / (1 - mean)), np.log(std / (mean * (1 - mean)))])

    def achieved(guess: Array) -> Array:
        values = _logistic(guess[0][:, None] + np.exp(guess[1])[:, None] * _NODES)
        first = values @ _NODE_WEIGHTS
        spread = np.sqrt((values - first[:, None]) ** 2 @ _NODE_WEIGHTS)
        return np.log(np.stack([first / (1 - first), spread / (first * (1 - first))]))

    guess = np.stack([target[0], np.minimum(target[1], 0)])
    wide = guess[1] > -12  # A narrower Gaussian is mapped linearly, to rounding.
    for _ in range(60 if wide.any() else 0):
        now = achieved(guess[:, wide])
        slopes = [(achieved(guess[:, wide] + 1e-3 * e[:, None]) - now) / 1e-3 for e in np.eye(2)]
        step = np.linalg.solve(np.transpose(slopes), (target[:, wide] - now).T[..., None])[..., 0].T
        guess[:, wide] += step / np.maximum(1, 2 * np.abs(step[1]))
        if np.abs(step).max() < 1e-9:
            break
    return guess[0][repeats.ravel()], np.exp(guess[1])[repeats.ravel()]


def _logistic(free: Array) -> Array:
    return 1 / (1 + np.exp(np.minimum(-free, _LARGEST_EXPONENT)))

"""Gaussian stand-ins for values that are known only to lie beyond a limit.

A side is −1 for a value below its limit, 1 for one above, and 0 for one that was measured. Values
are counted from their limits.
"""

import math

import numpy as np

from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.kalman_update import square_root_update

_SURE = 7.0  # Stds inside a limit, beyond which it says nothing.
_FARTHEST = 1e3  # Stds outside a limit, beyond which the moments are lost to rounding.
_MOST_SWEEPS, _SETTLED = 30, 1e-4
_LEAST_LEFT = 0.02  # Of a precision, once the part is taken out that members hold only roughly.


def expected_miss(to_limit: Array, sides: Array, std: Array) -> Array:
    """E[d | d lies beyond `to_limit`] for d ~ N(0, std²); where the side is 0, `to_limit`."""
    with np.errstate(all="ignore"):
        return np.where(sides == 0, to_limit, sides * std * _hazard(-sides * to_limit / std))


def stand_ins(
    mean: Array,
    root: Array,
    variance: Array,
    sides: Array,
    share: float = 1.0,
    held: Array | None = None,
) -> Array:
    """Return the value, the variance and the log-density offset that stand for each value.

    The forecast is N(mean, rootᵀ root), and the errors have this `variance`. A Kalman update with
    the stand-ins gives each censored quantity the mean and variance that its limit would, given
    the other values (expectation propagation, Minka 2001). For one limit they are exact.

    Where values are assimilated in steps, `share` of their weight is still to come, and `held` is
    the precision, and the precision times the value, that the forecast has taken in from each.
    """
    result = np.array([np.zeros(len(mean)), variance, np.zeros(len(mean))])
    censored, measured = np.flatnonzero(sides), sides == 0
    centres, part = mean[censored], root[:, censored]
    if share and len(censored) and measured.any():
        weights = np.sqrt(share / variance[measured])
        move, part = square_root_update(
            part, root[:, measured] * weights, -mean[measured] * weights
        )
        centres = centres + move
    if len(part) > len(censored) > 0:
        part = triangular_root(part)
    least = np.finfo(float).eps if held is None else _LEAST_LEFT
    held = np.zeros((2, len(mean))) if held is None else held
    # The posterior of z, for the quantities centres + z part.
    shift, covariance = np.zeros(len(part)), np.eye(len(part))
    sites = np.zeros((2, len(mean)))
    for _ in range(_MOST_SWEEPS if len(censored) > 1 else 1):
        largest = 0.0
        for i, centre, column in zip(censored, centres, part.T, strict=True):
            along = covariance @ column
            m, v = centre + shift @ column, max(column @ along, 0.0)
            precision, pull = held[:, i] + share * sites[:, i]
            without = v / max(1 - v * precision, least)
            result[:, i] = value, spread, _ = _stand_in(
                m + without * (precision * m - pull), without, variance[i], sides[i]
            )
            site = np.array([1, value]) / spread
            precision, pull = share * (site - sites[:, i])
            sites[:, i], gain = site, 1 / max(1 + precision * v, least)
            shift += along * (gain * (pull - precision * m))
            covariance -= np.outer(along, along * (gain * precision))
            largest = max(largest, abs(precision) * v, abs(pull - precision * m) * math.sqrt(v))
        if largest < _SETTLED:
            break
    return result


def _stand_in(mean: float, variance: float, error: float, side: int) -> tuple[float, float, float]:
    """With s² = variance + error, z = side mean / s and λ = φ(z) / Φ(z), the limit moves the mean
    by side λ variance / s, and takes λ (λ + z) variance² / s² from the variance."""
    from scipy.special import log_ndtr

    s = math.sqrt(variance + error)
    exact = side * mean / s
    z = min(max(exact, -_FARTHEST), _SURE)
    hazard = float(_hazard(np.asarray(z)))
    miss, total = side * s * (1 / (hazard + z) + max(z - exact, 0)), s * s / (hazard * (hazard + z))
    offset = log_ndtr(exact) + (miss * miss / total + math.log(2 * math.pi * total)) / 2
    return mean + miss, max(total - variance, error), offset


def _hazard(z: Array) -> Array:
    """φ(z) / Φ(z)."""
    from scipy.special import erfcx

    return math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))

"""Bayes' rule for one quantity, from a prior that the members' ranks define (Anderson 2010)."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from daexp.numerics.arrays import Array

_TAIL = 5 * np.linspace(0, 1, 21) ** 2
"""Where a tail is evaluated, in standard deviations beyond the outermost member."""


def rank_histogram_update(
    members: Array, log_likelihood: Callable[[Array], Array], lower: float, upper: float
) -> Array:
    """Move each member to the quantile of the posterior that it had in the prior.

    The prior has equal mass between neighbouring members and in each tail. The tails are Gaussian
    with the members' variance, and end at the bounds. The likelihood is linear between nodes.
    """
    count = len(members)
    order = members.argsort(kind="stable")
    ranked = np.minimum(np.maximum(members[order], lower), upper)
    anomalies = ranked - ranked.sum() / count
    std = math.sqrt(anomalies.dot(anomalies) / (count - 1))
    below, mass_below = _tail(count, std, ranked[0] - lower)
    above, mass_above = _tail(count, std, upper - ranked[-1])
    nodes = np.concatenate((ranked[0] - below[::-1], ranked, ranked[-1] + above))
    logs = log_likelihood(nodes)
    likelihood = np.exp(logs - logs.max())
    masses = likelihood[1:] + likelihood[:-1]
    masses[: len(below)] *= mass_below[::-1]
    masses[-len(above) :] *= mass_above
    cumulative = np.zeros(len(nodes))
    masses.cumsum(out=cumulative[1:])
    quantiles = np.arange(1, count + 1) * (cumulative[-1] / (count + 1))
    bins = cumulative.searchsorted(quantiles) - 1
    share = np.minimum((quantiles - cumulative[bins]) / masses[bins], 1)
    # A likelihood that is linear across a bin makes the mass quadratic in the distance.
    left, right = likelihood[bins], likelihood[bins + 1]
    across = share * (left + right) / (left + np.sqrt((1 - share) * left**2 + share * right**2))
    updated = np.empty(count)
    updated[order] = nodes[bins] + across * (nodes[bins + 1] - nodes[bins])
    return updated


def _tail(count: int, std: float, room: float) -> tuple[Array, Array]:
    """Return a tail's nodes as distances from its member, and its share of mass up to each."""
    length = std * _TAIL.item(-1)
    kept = 1.0 if room >= length else float(room / length)
    return _TAIL[1:] * (std * kept), _shares(count, kept)


@lru_cache(maxsize=16)
def _shares(count: int, kept: float) -> Array:
    middles = kept * (_TAIL[1:] + _TAIL[:-1]) / 2
    masses = np.exp(-((_outermost(count) + middles) ** 2) / 2) * np.diff(_TAIL)
    return np.asarray(masses / masses.sum())


@lru_cache(maxsize=16)
def _outermost(count: int) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf(count / (count + 1))

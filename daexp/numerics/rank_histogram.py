"""Bayes' rule for one quantity, from a prior that the members' ranks define (Anderson 2010)."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from daexp.numerics.arrays import Array

_TAIL_LENGTH = 5
_TAIL = np.append(_TAIL_LENGTH * np.linspace(0, 1, 21) ** 2, [8, 40])
"""Where a tail is evaluated, in standard deviations beyond the outermost member."""
_AROUND_A_PEAK = np.sinh(np.linspace(-5, 5, 81))


def rank_histogram_update(
    members: Array,
    log_likelihood: Callable[[Array], Array],
    lower: float,
    upper: float,
    peak: tuple[float, float] | None = None,
) -> Array:
    """Move each member to the quantile of the posterior that it had in the prior.

    The prior has equal mass between neighbouring members and in each tail. The tails are Gaussian
    with the members' variance, and end at the bounds. The posterior is taken as linear between
    nodes; `peak`, the likelihood's place and width, adds nodes where it is narrow or far out.
    """
    count = len(members)
    order = members.argsort(kind="stable")
    ranked = np.minimum(np.maximum(members[order], lower), upper)
    first, last = ranked.item(0), ranked.item(-1)
    if first == last:
        return np.asarray(ranked)
    anomalies = ranked - ranked.sum() / count
    std, edge = math.sqrt(anomalies.dot(anomalies) / (count - 1)), _outermost(count)
    below, mass_below = _tail(edge, min(float(first - lower) / std, _TAIL.item(-1)))
    above, mass_above = _tail(edge, min(float(upper - last) / std, _TAIL.item(-1)))
    nodes: Array = np.concatenate((first - std * below[::-1], ranked, last + std * above))
    # Each bin's mass, but for the fall of a tail's density, which joins the likelihood below.
    prior = np.concatenate((mass_below[::-1], np.ones(count - 1), mass_above))
    if peak is not None and (peak[1] < std or not first < peak[0] < last):
        value, width = peak
        tail_mean = first + edge * std if value <= first else last - edge * std
        gain = std**2 / (std**2 + width**2)
        centre = value if first < value < last else tail_mean + gain * (value - tail_mean)
        detail = centre + width * math.sqrt(gain) * _AROUND_A_PEAK
        nodes, prior = _refined(nodes, prior, detail[(lower < detail) & (detail < upper)])
    beyond = np.maximum(np.maximum(first - nodes, nodes - last), 0) / std
    logs = log_likelihood(nodes) - beyond * (edge + beyond / 2)
    updated = np.empty(count)
    updated[order] = _quantiles(nodes, prior, np.exp(logs - logs.max()) + 1e-150, count)
    return updated


def _quantiles(nodes: Array, prior: Array, heights: Array, count: int) -> Array:
    masses = (heights[1:] + heights[:-1]) * prior
    cumulative = np.zeros(len(nodes))
    masses.cumsum(out=cumulative[1:])
    wanted = np.arange(1, count + 1) * (cumulative[-1] / (count + 1))
    bins = cumulative.searchsorted(wanted) - 1
    share = np.minimum((wanted - cumulative[bins]) / masses[bins], 1)
    # A density that is linear across a bin makes the mass quadratic in the distance.
    left, right = heights[bins], heights[bins + 1]
    across = share * (left + right) / (left + np.sqrt((1 - share) * left**2 + share * right**2))
    return np.asarray(nodes[bins] + across * (nodes[bins + 1] - nodes[bins]))


def _refined(nodes: Array, prior: Array, detail: Array) -> tuple[Array, Array]:
    """Add nodes, sharing out each bin's mass by width; the end bins' density carries on."""
    merged = np.append(nodes, detail)
    order = merged.argsort(kind="stable")
    parents = np.clip(np.cumsum(order < len(nodes))[:-1] - 1, 0, len(prior) - 1)
    widths, whole = np.diff(merged[order]), np.diff(nodes)[parents]
    shares = np.divide(widths, whole, out=np.ones(len(widths)), where=whole > 0)
    return merged[order], prior[parents] * shares


@lru_cache(maxsize=16)
def _tail(edge: float, room: float) -> tuple[Array, Array]:
    """Return a tail's nodes beyond its member, and its bins' widths over its whole area."""
    nodes = np.minimum(_TAIL * min(room / _TAIL_LENGTH, 1), room)
    heights, widths = np.exp(-nodes * (edge + nodes / 2)), np.diff(nodes)
    area = widths.dot(heights[1:] + heights[:-1]) / 2
    return nodes[1:], widths / area if area else np.full(len(widths), 1 / len(widths))


@lru_cache(maxsize=16)
def _outermost(count: int) -> float:
    """Return the standard normal value that has one rank's mass beyond it."""
    from statistics import NormalDist

    return NormalDist().inv_cdf(count / (count + 1))

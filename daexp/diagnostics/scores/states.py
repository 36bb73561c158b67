"""Means, spreads and probabilistic scores of a block of estimates.

Every figure depends on its own cycle alone, to the bit, whatever the length of the block: a
resumed run cuts its blocks elsewhere and must give the same numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from daexp.diagnostics.estimates import Estimate, MomentSeries, Sample, stacked
from daexp.numerics.arrays import Array, equal_weights
from daexp.numerics.parallel import for_each

_COLUMNS_AT_ONCE = 4096
_NUMBERS_AT_ONCE = 2**16
_PROBABILITY_BINS = 20


@dataclass
class StateScores:
    """Each array is cycles × variables, but for `ranks`."""

    mean: Array
    spread: Array
    crps: Array | None = None
    rank: Array | None = None
    """The bin, of `ranks` equally likely ones, in which the truth fell."""
    ranks: int = 0


def score_states(estimates: Sequence[Estimate], truth: Array | None = None) -> StateScores:
    """Summarise estimates of one kind; with `truth`, also say how well they cover it."""
    if isinstance(estimates[0], Sample):
        score = _score_samples if estimates[0].weights is None else _score_weighted_samples
        return score(cast(Sequence[Sample], estimates), truth)
    return _score_moments(cast(MomentSeries, stacked(estimates)), truth)


def root_mean_square(values: Array) -> Array:
    """Return the root mean square over the last axis."""
    return np.sqrt(np.square(values).mean(axis=-1))


def energy_score(sample: Estimate, truth: Array) -> float:
    """Return E‖x − y‖ − ½ E‖x − x′‖ (Gneiting and Raftery 2007), for members x and the truth y."""
    from scipy.spatial.distance import pdist, squareform

    assert isinstance(sample, Sample)
    members = sample.members
    weights = equal_weights(len(members)) if sample.weights is None else sample.weights
    pairs = weights @ squareform(pdist(members)) @ weights
    return float(weights @ np.linalg.norm(members - truth, axis=1) - pairs / 2)


def _score_samples(samples: Sequence[Sample], truth: Array | None) -> StateScores:
    members, size = samples[0].members.shape
    shape = (len(samples), size)
    mean, variance, crps, rank = (np.empty(shape, dtype) for dtype in (float, float, float, int))
    # With sorted members, the sum of all pairwise distances is a weighted sum.
    pair_weights = (2 * np.arange(members) + 1 - members) / members**2
    averaging = equal_weights(members)
    at_once = max(_NUMBERS_AT_ONCE // (members * min(size, _COLUMNS_AT_ONCE)), 1)

    def score(cycle: int, first: int) -> None:
        cycles, columns = part = np.s_[cycle : cycle + at_once, first : first + _COLUMNS_AT_ONCE]
        block = np.array([sample.members[:, columns].T for sample in samples[cycles]], order="C")
        mean[part] = centre = block @ averaging  # A product of its own for each cycle.
        block -= centre[..., None]
        variance[part] = np.vecdot(block, block) / (members - 1)
        if truth is not None:
            block.sort()
            pairs = block @ pair_weights
            block -= (truth[part] - centre)[..., None]
            below = block < 0
            rank[part] = below.argmin(axis=-1) + members * below[..., -1]
            crps[part] = np.abs(block, out=block) @ averaging - pairs

    for cycle in range(0, len(samples), at_once):
        for_each(partial(score, cycle), range(0, size, _COLUMNS_AT_ONCE))
    if truth is None:
        return StateScores(mean, np.sqrt(variance))
    return StateScores(mean, np.sqrt(variance), crps, rank, members + 1)


def _score_weighted_samples(samples: Sequence[Sample], truth: Array | None) -> StateScores:
    mean, variance, crps, below = np.empty((4, len(samples), samples[0].members.shape[1]))
    for cycle, sample in enumerate(samples):
        assert sample.weights is not None
        weights, values = sample.weights, np.ascontiguousarray(sample.members.T)
        mean[cycle] = values @ weights
        variance[cycle] = (values - mean[cycle][:, None]) ** 2 @ weights
        if truth is not None:
            order = values.argsort(axis=1)
            errors = np.take_along_axis(values, order, axis=1) - truth[cycle][:, None]
            shares = weights[order]
            middle = shares.cumsum(axis=1) - shares / 2
            crps[cycle] = 2 * (shares * errors * ((errors > 0) - middle)).sum(axis=1)
            below[cycle] = (shares * (errors < 0)).sum(axis=1)
    if truth is None:
        return StateScores(mean, np.sqrt(variance))
    return StateScores(mean, np.sqrt(variance), crps, _bin_of(below), _PROBABILITY_BINS)


def _bin_of(probability: Array) -> Array:
    return np.minimum((probability * _PROBABILITY_BINS).astype(int), _PROBABILITY_BINS - 1)


def _score_moments(moments: MomentSeries, truth: Array | None) -> StateScores:
    mean, spread = moments.mean, moments.spread
    if truth is None:
        return StateScores(mean, spread)
    from scipy.special import ndtr

    error = truth - mean
    with np.errstate(over="ignore"):
        z = np.clip(error / np.maximum(spread, np.finfo(float).tiny), -40, 40)
    below = ndtr(z)
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    crps = error * (2 * below - 1) + spread * (2 * density - 1 / math.sqrt(math.pi))
    return StateScores(mean, spread, crps, _bin_of(below), _PROBABILITY_BINS)

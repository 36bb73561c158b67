"""Bands from the members' quantiles, which keep a quantity's bounds and skew."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daexp.diagnostics.estimates import Estimate, Sample, stacked
from daexp.numerics.angles import gathered
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock, Series
from daexp.observations.operators import Logarithm

_MOST_VARIABLES = 20
"""Larger states have no bands, which would slow their runs and double their results."""
_FEWEST_MEMBERS = 20  # The range of so many holds 90%.
_MOST_MEMBERS = 2000
_CHANCES = np.array([0.025, 0.5, 0.975])


def state_bands(estimates: Sequence[Estimate], asked: int) -> dict[str, Array]:
    """Return `lower` and `upper`, times × variables; nothing if few members were `asked` for."""
    first = estimates[0]
    if not isinstance(first, Sample) or first.members.shape[1] > _MOST_VARIABLES:
        return {}
    if asked < _FEWEST_MEMBERS:
        return {}
    members = [_equally_likely(each) for each in estimates if isinstance(each, Sample)]
    lower, _, upper = _quantiles(np.stack(members, axis=1))
    return {"lower": lower, "upper": upper}


def quantity_columns(block: ObservationBlock, analyses: Sequence[Estimate]) -> dict[str, Array]:
    """Return the analysis of what is observed, in its own units, a row a value."""
    if not isinstance(analyses[0], Sample):
        first = block.first
        if len(block.series) == 1 and first.operator.rounds_alike and first.periods is None:
            series: Any = stacked(analyses)
            return {"analysis": block.predicted(series.mean)}
        pairs = zip(block.batches, analyses, strict=True)
        return {"analysis": np.concatenate([_quantity(b, each.mean) for b, each in pairs])}
    parts = [
        _quantiles(_quantity(batch, _equally_likely(sample)))
        for batch, sample in zip(block.batches, analyses, strict=True)
        if isinstance(sample, Sample)
    ]
    lower, median, upper = np.hstack(parts)
    return {"analysis": median, "analysis_lower": lower, "analysis_upper": upper}


def true_quantities(block: ObservationBlock, real: Observations, truth: Array) -> Array:
    """Return what a twin's fixed instruments would give without errors, a row a value."""
    order = real.operator.labels.argsort()
    places = order[real.operator.labels.searchsorted(block.column(_labels), sorter=order)]
    exact = np.array([_quantity(real, state) for state in truth])
    return exact[np.repeat(np.arange(len(block)), block.counts), places]


def _labels(series: Series) -> Array:
    return series.first.operator.labels


def _quantity(batch: Observations, states: Array) -> Array:
    operator = batch.operator.inner if isinstance(batch.operator, Logarithm) else batch.operator
    return gathered(operator(states), batch.periods)


def _equally_likely(sample: Sample) -> Array:
    """Return the members, or evenly spaced picks by weight, so that many take no longer."""
    count = len(sample.members)
    if sample.weights is None and count <= _MOST_MEMBERS:
        return sample.members
    picks = min(4 * count, _MOST_MEMBERS)
    chances = (np.arange(picks) + 0.5) / picks
    if sample.weights is None:
        return sample.members[(chances * count).astype(int)]
    return sample.members[sample.weights.cumsum().searchsorted(chances).clip(max=count - 1)]


def _quantiles(members: Array) -> Array:
    """Along the first axis. A further member would fall below the i-th with chance i / (N + 1)."""
    ranked, count = np.sort(members, axis=0), len(members)
    places = (_CHANCES * (count + 1) - 1).clip(0, count - 1)
    below = np.minimum(places.astype(int), count - 2)
    shares = (places - below).reshape(-1, *[1] * (members.ndim - 1))
    return np.asarray(ranked[below] + shares * (ranked[below + 1] - ranked[below]))

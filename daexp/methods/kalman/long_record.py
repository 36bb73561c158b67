"""The Kalman filter's short cut through a long record of a system whose matrices do not change."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import MomentSeries, Steps
from daexp.methods.kalman.transforms import Propagated
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.numerics.long_kalman import LongFilter, System, gap_kinds
from daexp.observations.block import Series
from daexp.observations.dependent_errors import DependentErrors

FEWEST_TIMES = 2000
MOST_GAPS = 32
_MOST_VARIABLES = 40
_LEAST_LEFT = 1e-6  # Of a variance, after the smoother's subtraction.


@dataclass
class Passage:
    steps: Steps
    mean: Array
    root: Array
    """The last analysis."""
    smoothed: MomentSeries | None = None
    before: tuple[Array, Array] | None = None
    """The smoothed mean and root of z, where the analysis before these times is x + z S."""


def first_times(model: StateSpace, series: Series) -> int | None:
    """Return how many times must go one by one to narrow the prior; None if all must."""
    first, size = series.first, model.layout.size
    suits = model.is_constant and size <= _MOST_VARIABLES and first.reject_beyond is None
    is_plain = first.sides is None and first.periods is None and first.errors.names == {"gaussian"}
    formulas = first.errors.formulas if isinstance(first.errors, DependentErrors) else ()
    is_plain &= all(each.expression.names <= model.params.keys() for each in formulas)
    if not (suits and is_plain and first.errors.is_independent and first.operator.is_linear):
        return None
    if len(gap_kinds(np.diff(series.times))[0]) > MOST_GAPS:
        return None
    count = rows_to_narrow(series, size)
    return count if count < len(series.times) - FEWEST_TIMES // 2 else None


def rows_to_narrow(series: Series, size: int) -> int:
    """Return after how many times each quantity has been seen twice for each variable."""
    seen = (~np.isnan(series.values)).cumsum(axis=0)
    return 1 + int((seen >= np.minimum(seen[-1], 2 * size)).all(axis=1).argmax())


def pass_through(
    series: Series,
    start: float,
    mean: Array,
    root: Array,
    propagate: Callable[[Array, Array, float, float], Propagated],
    *,
    smooth: bool,
) -> Passage | None:
    """Return None where rounding would show."""
    identity, (gaps, kinds) = np.eye(len(mean)), gap_kinds(np.diff(series.times, prepend=start))
    moves = [propagate(0 * mean, identity, 0.0, gap) for gap in gaps.tolist()]
    parts = ((each.root.T, each.mean, each.rest.T @ each.rest) for each in moves)
    matrix, shift, noise = (
        np.stack(part, axis=-1)[..., None, :] for part in zip(*parts, strict=True)
    )
    sites, errors = series.first.operator(identity).T, series.first.error_variance(mean[None])
    system = System(matrix, shift, noise, sites[..., None], errors[:, None])
    run = LongFilter(system, series.values, kinds)
    found = run.run(mean[:, None], (root.T @ root)[..., None], keep=True)
    if not found.is_sound[0]:
        return None
    *columns, covariances = zip(*run.steps, strict=True)
    columns.append(tuple(np.einsum("ii...->i...", each) for each in covariances))
    forecast, wide, predicted, variance, analysis, narrow = (
        run.by_time([*c])[:, 0].T for c in columns
    )
    steps = Steps(
        MomentSeries(forecast, _std(wide)),
        MomentSeries(analysis, _std(narrow)),
        (series.values - predicted).ravel(),
        np.maximum(variance, 0).ravel(),
        found.log_likelihoods[0],
        error_variance=None if series.first.is_gaussian else np.tile(errors, len(kinds)),
    )
    last = covariances[(len(kinds) - 1) % run.length][..., 0, -1]
    passage = Passage(steps, analysis[-1].copy(), _root(last))
    if smooth:
        means, variances, pull, weight = run.smooth()
        left = np.eye(len(root)) - root @ weight[..., 0] @ root.T
        if (
            not (_LEAST_LEFT * narrow <= variances[:, 0].T).all()
            or left.diagonal().min() < _LEAST_LEFT
        ):
            return None
        passage.smoothed = MomentSeries(means[:, 0].T, _std(variances[:, 0].T))
        passage.before = root @ pull[:, 0], _root(left)
    return passage


def _std(variances: Array) -> Array:
    return np.sqrt(np.maximum(variances, 0))


def _root(covariance: Array) -> Array:
    std = _std(covariance.diagonal())
    scales = np.where(std > 0, std, 1)
    sizes, directions = np.linalg.eigh(covariance / np.outer(scales, scales))
    return np.asarray((directions * _std(sizes)).T * std)

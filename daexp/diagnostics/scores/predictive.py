"""What would be observed of a forecast, errors included: p(y) = ∫ p(y | x) p(x) dx, value by value.

It is normal if the belief is, the operator is linear and the errors are Gaussian. Otherwise each
state is observed many times over. Values are in their own units, never logarithms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from daexp.diagnostics.estimates import Estimate, Gaussian, Moments, Sample
from daexp.diagnostics.scores.states import score_states
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array, column_squares
from daexp.observations.batch import Observations
from daexp.observations.error_laws import ErrorLaw, GaussianErrors
from daexp.observations.operators import Operator, Selection, Weighted

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_LEAST_DRAWS = 200
_LEAST_STATES = 20
_NUMBERS_AT_ONCE = 2_000_000


@dataclass
class Predictive:
    """Each array has a row a value."""

    mean: Array
    spread: Array
    quantiles: Array
    """Values × `LEVELS`."""
    error: Array
    """Observed minus `mean`; NaN where nothing was observed, as for the next two."""
    crps: Array
    covered: Array
    """Whether the observed value lies within the outer quantiles."""
    below: Array
    """The chance of a value under the observer's `level`."""


@dataclass
class Observer:
    rng: np.random.Generator
    clip: Callable[[Array], Array]
    """Brings states within their bounds."""
    most_draws: int
    """For each value. With more than five values they get fewer, down to 200."""
    level: float = 0.0

    def __call__(self, observations: Observations, estimate: Estimate | Gaussian) -> Predictive:
        count = len(observations.values)
        draws = max(min(self.most_draws, 5 * self.most_draws // count), _LEAST_DRAWS)
        if not isinstance(estimate, Sample):
            if normal := _normal(observations, estimate, self.level):
                return normal
            estimate = self._members(estimate, draws)
        chosen = self._repeats(estimate, draws)
        step = max(_NUMBERS_AT_ONCE // len(chosen), 1)
        if count <= step:
            return self._drawn(observations, estimate, chosen)
        pieces = np.split(np.arange(count), range(step, count, step))
        parts = [vars(self._drawn(observations.subset(p), estimate, chosen)) for p in pieces]
        return Predictive(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})

    def _members(self, estimate: Moments | Gaussian, draws: int) -> Sample:
        """Draw in opposite pairs, which keeps the mean. Moments alone give no correlations."""
        pairs = max(min(draws, _NUMBERS_AT_ONCE // len(estimate.mean)), _LEAST_STATES) // 2
        if isinstance(estimate, Gaussian):
            offsets = self.rng.standard_normal((pairs, len(estimate.root))) @ estimate.root
        else:
            offsets = self.rng.standard_normal((pairs, len(estimate.mean))) * estimate.spread
        return Sample(self.clip(estimate.mean + np.vstack([offsets, -offsets])))

    def _repeats(self, sample: Sample, draws: int) -> Array:
        """Return the member behind each draw; each comes as often as its weight says."""
        members = len(sample.members)
        each = math.ceil(draws / members)
        if sample.weights is None:
            return np.repeat(np.arange(members), each)
        edges, count = sample.weights.cumsum(), each * members
        return edges.searchsorted((np.arange(count) + 1 - self.rng.random()) / count * edges[-1])

    def _drawn(self, observations: Observations, sample: Sample, chosen: Array) -> Predictive:
        predicted = observations.predict(sample.members)
        law = observations.law(sample.members, predicted)
        mean, spread = _moments(observations, law, predicted, sample.weights)
        exact = predicted[chosen]
        law = law.resized(law.size[chosen]) if law.size.ndim > 1 else law
        # Counts cannot be drawn about what is no number. Such a value gets no forecast.
        is_known = np.isfinite(mean + spread)
        if not is_known.all():
            exact, law = np.where(is_known, exact, 0), law.resized(np.where(is_known, law.size, 1))
        draws = np.sort(observations.in_own_units(law.draw(exact, self.rng)).T)
        draws[~is_known] = np.nan
        count, error = len(chosen), misses(observations, mean)
        quantiles = draws[:, np.ceil(LEVELS * count).astype(int) - 1]
        values = observed_values(observations) if observations.periods is None else mean + error
        # With sorted draws, the sum of all pairwise distances is a weighted sum.
        pairs = draws @ ((2 * np.arange(count) + 1 - count) / count**2)
        crps = np.abs(draws - values[:, None]).mean(axis=1) - pairs
        below = np.where(is_known, (draws < self.level).mean(axis=1), np.nan)
        return Predictive(mean, spread, quantiles, error, crps, _within(values, quantiles), below)


def expected_values(observations: Observations, sample: Sample) -> Array:
    """Return the mean of what would be observed."""
    predicted = observations.predict(sample.members)
    law = observations.law(sample.members, predicted)
    return _moments(observations, law, predicted, sample.weights)[0]


def observed_values(observations: Observations) -> Array:
    """Return the values as observed, and NaN for limits such as <0.5, which are no values."""
    values = observations.values if observations.originals is None else observations.originals
    return values if observations.sides is None else np.where(observations.sides, np.nan, values)


def misses(observations: Observations, forecast: Array) -> Array:
    return wrapped(observed_values(observations) - forecast, observations.periods)


def covers(estimate: Estimate, truth: Array) -> Array:
    """Say for each variable whether the truth lies in the central 90% of the estimate."""
    if isinstance(estimate, Moments):
        return np.abs(truth - estimate.mean) <= _NORMAL_QUANTILES[-1] * estimate.spread
    members, weights, tail = estimate.members, estimate.weights, LEVELS[0]
    if weights is not None:
        return (weights @ (members <= truth) >= tail) & (weights @ (members >= truth) >= tail)
    # N members part the line into N + 1 stretches, in each of which the truth is as likely.
    return _within(truth, np.quantile(members, LEVELS[[0, -1]], axis=0, method="weibull").T)


def chance_below(estimate: Estimate, level: float) -> Array:
    if isinstance(estimate, Sample):
        return np.asarray(np.average(estimate.members < level, 0, estimate.weights))
    from scipy.special import ndtr

    with np.errstate(all="ignore"):
        normal = ndtr((level - estimate.mean) / estimate.spread)
    return np.where(estimate.spread > 0, normal, estimate.mean < level)


def _within(values: Array, quantiles: Array) -> Array:
    return (quantiles[:, 0] <= values) & (values <= quantiles[:, -1])


def _normal(
    observations: Observations, estimate: Moments | Gaussian, level: float
) -> Predictive | None:
    """Return N(H x, H P Hᵀ + R), if that is the law."""
    variance = _variance_through(observations.operator, estimate)
    if variance is None:
        return None
    offsets = estimate.root if isinstance(estimate, Gaussian) else estimate.spread
    states = estimate.mean[None]
    if not isinstance(observations.errors, ErrorLaw):  # Their size may yet be alike for all states.
        states = np.vstack([states, states + offsets])
    predicted = observations.operator(states)
    law, mean = observations.law(states, predicted), predicted[0]
    if not isinstance(law, GaussianErrors) or law.size.ndim > 1:
        return None
    spread, error = np.sqrt(variance + law.size**2), misses(observations, mean)
    quantiles = mean[:, None] + spread[:, None] * _NORMAL_QUANTILES
    crps = score_states([Moments(mean, spread)], (mean + np.nan_to_num(error))[None]).crps
    assert crps is not None
    crps = np.where(np.isnan(error), np.nan, crps[0])
    covered, below = _within(mean + error, quantiles), chance_below(Moments(mean, spread), level)
    return Predictive(mean, spread, quantiles, error, crps, covered, below)


def _variance_through(operator: Operator, estimate: Moments | Gaussian) -> Array | None:
    if isinstance(estimate, Gaussian):
        return column_squares(operator(estimate.root)) if operator.is_linear else None
    if isinstance(operator, Weighted):
        return np.square(operator.weights * estimate.spread[operator.indices]).sum(axis=1)
    return operator(estimate.spread) ** 2 if isinstance(operator, Selection) else None


def _moments(
    observations: Observations, law: ErrorLaw, predicted: Array, weights: Array | None
) -> tuple[Array, Array]:
    """E[y] = E[m] and Var[y] = Var[m] + E[v], for each state's own mean m and variance v of y."""
    variances = np.broadcast_to(law.variance(predicted), predicted.shape)
    means = np.where(law.is_count, np.maximum(predicted, 0), predicted)
    if observations.originals is not None:
        is_logarithm = observations.is_logarithm
        means = observations.in_own_units(np.where(is_logarithm, means + variances / 2, means))
        variances = np.where(is_logarithm, np.expm1(variances) * means**2, variances)
    count = len(means)
    if weights is None:  # As for an ensemble's spread, N − 1 divides.
        weights, factor = np.full(count, 1 / count), count / max(count - 1, 1)
    else:
        alive = weights > 0
        weights, means, variances, factor = weights[alive], means[alive], variances[alive], 1
    mean = weights @ means
    return mean, np.sqrt(weights @ (factor * (means - mean) ** 2 + variances))

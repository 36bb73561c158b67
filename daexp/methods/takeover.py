"""Making one method's belief the prior of another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daexp.diagnostics.estimates import Gaussian, Moments, Sample
from daexp.methods.base import Method
from daexp.methods.kalman.base import GaussianFilter
from daexp.methods.suitability import Unsuited
from daexp.models.prior import Prior
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, column_squares, mean_and_spread
from daexp.numerics.rotation import exact_normals


@dataclass(frozen=True)
class TakenPrior(Prior):
    """The Gaussian of a belief's mean and covariance, which may draw the belief's own members."""

    rows: Array
    """A root of the covariance."""
    source: Sample | None = None

    @classmethod
    def of(cls, state: Sample | Gaussian, source: Sample | None = None) -> "TakenPrior":
        rows = state.root if isinstance(state, Gaussian) else _anomalies(state)
        return cls(state.mean, np.sqrt(column_squares(rows)), rows, source)

    def from_normal(self, normal: Array) -> Array:
        """The root is symmetric, so each number belongs to its variable, as localization needs."""
        directions, rows = self._principal
        return np.asarray(self.mean + normal @ directions.T @ rows)

    def root(self) -> Array:
        directions, rows = self._principal
        return np.asarray(directions.T @ rows)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self.source is None:
            rows = self._principal[1]
            return np.asarray(self.mean + exact_normals(count, len(rows), rng) @ rows)
        edges = _weights(self.source).cumsum()
        offset = 0.5 if _fits(self.source, count) else rng.random()
        points = (np.arange(count) + offset) * (edges[-1] / count)
        return self.source.members[edges[:-1].searchsorted(points, "right")]

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        """The correlation's eigenvectors, and a root of the covariance along them."""
        scaled = self.rows / np.where(self.std > 0, self.std, 1)
        _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
        kept = singular > 1e-13 * singular[0]
        return directions[kept], singular[kept, None] * directions[kept] * self.std


@dataclass(frozen=True)
class MemberPrior(Prior):
    """Stored members. A method that has none of its own gets their mean and covariance."""

    held: list[Array]
    read: Callable[[], Array] | None = None
    """If given, the members are let go once a method has them, and read again when needed."""

    @classmethod
    def of(cls, members: Array, read: Callable[[], Array] | None = None) -> "MemberPrior":
        mean, spread = mean_and_spread(members)
        return cls(mean, spread, [members], read)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if count > len(members := self._taken()):
            return self._gaussian.sample(count, rng)
        members = members[:count]
        members.flags.writeable = False
        return members

    def with_own_members(self, count: int) -> tuple[Prior, Array | None]:
        normals = self._taken()[:count] - self.mean
        normals /= np.where(self.std > 0, self.std, 1)
        return Prior(self.mean, self.std), normals

    def _taken(self) -> Array:
        if self.read is None:
            return self.held[0]
        return self.held.pop() if self.held else self.read()

    def from_normal(self, normal: Array) -> Array:
        return self._gaussian.from_normal(normal)

    def root(self) -> Array:
        return self._gaussian.root()

    @cached_property
    def _gaussian(self) -> TakenPrior:
        return TakenPrior.of(Sample(self._taken()))


def as_prior(state: Sample | Gaussian | Moments) -> Prior:
    if isinstance(state, Moments):
        return Prior(state.mean, state.spread)
    return TakenPrior.of(state, state if isinstance(state, Sample) else None)


def keeps_covariance(method: Method) -> bool:
    """The others have keys, or a rule, for the errors of their forecasts."""
    return bool(method.ensemble_size) or isinstance(method, GaussianFilter)


def take_over(
    state: Sample | Gaussian | Moments, method: Method, model: StateSpace
) -> tuple[Prior, str]:
    """Return the prior of a method that `keeps_covariance`, and in words how it was made."""
    count, size = method.ensemble_size, model.layout.size
    if not method.takes_belief:
        raise Unsuited("starts only from prior.mean and prior.std. Use method=esmda, or a filter.")
    if isinstance(state, Moments):
        raise Unsuited(
            "needs a covariance, and that run's method kept none. Keep that method, or run the "
            "whole record with this one."
        )
    if isinstance(state, Sample):
        had = len(state.members)
        if not count and 1 / (_weights(state) ** 2).sum() < size + 0.5:
            raise Unsuited(
                f"needs the whole covariance of {size} variables, and that run's {had} members are "
                "too few, or too unequal in weight, to give it. Use an ensemble method."
            )
        if count and not method.works_in_stages:
            if _fits(state, count):
                return TakenPrior.of(state, state), f"Its {had} members are kept as they were"
            # A sum of members may be a state that such a model, or such a filter, cannot use.
            if model.dynamics.has_chance or not method.averages_members:
                how = f"Its {had} members are resampled by weight to {count}"
                return TakenPrior.of(state, state), how
    how = f"are those from which {count} members are drawn" if count else "are the prior"
    return TakenPrior.of(state), f"Its mean and covariance {how}"


def _weights(sample: Sample) -> Array:
    count = len(sample.members)
    return np.full(count, 1 / count) if sample.weights is None else sample.weights


def _fits(sample: Sample, count: int) -> bool:
    return len(sample.members) == count and np.allclose(_weights(sample) * count, 1)


def _anomalies(sample: Sample) -> Array:
    weights = _weights(sample)
    factors = np.sqrt(weights / max(1 - weights @ weights, np.finfo(float).eps))
    return np.asarray((sample.members - sample.mean) * factors[:, None])

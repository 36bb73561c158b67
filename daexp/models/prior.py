"""The belief about the state before any observation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from daexp.models.layout import Layout
from daexp.numerics.arrays import Array, by_columns
from daexp.numerics.bounds import free_gaussian, near_ends, to_bounded, widest_std
from daexp.numerics.draws import normal_members

_Laws = tuple[tuple[Array, ...], Array, Array, float, float]
_MEMBERS_AT_ONCE = 2000  # Matching a logit-normal law takes a quadrature for each.


@dataclass(frozen=True)
class Prior:
    """Independent Gaussians, one a variable. Subclasses bound them, correlate them or join them."""

    mean: Array
    std: Array

    def from_normal(self, normal: Array) -> Array:
        """Map standard normal numbers, one a variable on the last axis, to states.

        A method that updates these numbers keeps the prior's bounds and correlations.
        """
        states = by_columns(np.multiply, normal, self.std)
        return by_columns(np.add, states, self.mean, states)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` states, one a row."""
        return self.from_normal(normal_members(count, len(self.mean), rng))

    def with_own_members(self, count: int) -> tuple["Prior", Array | None]:
        """If it has members of its own, return a prior and its first numbers that give those."""
        return self, None

    def root(self) -> Array:
        """Return a matrix whose transpose times itself is the covariance."""
        return np.diag(self.std)

    @property
    def is_correlated(self) -> bool:
        """A subclass that ties variables together has to replace `root`, so that tells."""
        return type(self).root is not Prior.root


@dataclass(frozen=True)
class CorrelatedPrior(Prior):
    """A Gaussian whose subclass mixes the normal numbers linearly in `from_normal`."""

    def root(self) -> Array:
        return self.from_normal(np.eye(len(self.mean))) - self.mean


@dataclass(frozen=True)
class BoundedPrior(Prior):
    """The same means and stds, from lognormal or logit-normal laws within the layout's bounds.

    Where no such law exists, as for a mean on its bound, a Gaussian is cut off at the bounds.
    """

    layout: Layout

    def from_normal(self, normal: Array) -> Array:
        states = super().from_normal(normal)
        for (indices,), mean, std, lower, upper in self._transformed:
            states[..., indices] = to_bounded(mean + std * normal[..., indices], lower, upper)
        return self.layout.clip(states)

    def about_each(self, means: Array, normal: Array) -> Array:
        """Like `from_normal`, with a mean for each row."""
        states = means + normal * self.std
        for first in range(0, len(means), _MEMBERS_AT_ONCE):
            rows = slice(first, first + _MEMBERS_AT_ONCE)
            for at, mean, std, lower, upper in self._laws(means[rows]):
                states[rows][at] = to_bounded(mean + std * normal[rows][at], lower, upper)
        return self.layout.clip(states)

    @cached_property
    def _transformed(self) -> list[_Laws]:
        return list(self._laws(self.mean))

    def _laws(self, means: Array) -> Iterator[_Laws]:
        """Yield the indices of some means, their free Gaussians, and the ends that they share."""
        for field in self.layout.bounded_fields:
            span = self.layout.slices[field.name]
            mean, std = np.broadcast_arrays(means[..., span], self.std[span])
            lowers, uppers = near_ends(mean, std, field.lower, field.upper)
            for ends in product({field.lower, -math.inf}, {field.upper, math.inf}):
                fits = (lowers == ends[0]) & (uppers == ends[1])
                fits &= (std > 0) & (std < widest_std(mean, *ends))
                if fits.any():
                    free = free_gaussian(mean[fits], std[fits], *ends)
                    *rows, columns = np.nonzero(fits)
                    yield (*rows, span.start + columns), *free, *ends


@dataclass(frozen=True)
class MixedPrior(Prior):
    """Correlates the normal numbers of another prior, so that each variable keeps its own law."""

    independent: Prior
    mixing: Array
    """The symmetric root of the correlation."""

    def from_normal(self, normal: Array) -> Array:
        return self.independent.from_normal(normal @ self.mixing)

    def root(self) -> Array:
        return np.asarray(self.mixing * self.std)


@dataclass(frozen=True)
class JoinedPrior(Prior):
    """Two independent priors, for the two parts of a longer state."""

    first: Prior
    second: Prior

    @classmethod
    def of(cls, first: Prior, second: Prior) -> "JoinedPrior":
        return cls(
            np.append(first.mean, second.mean), np.append(first.std, second.std), first, second
        )

    def from_normal(self, normal: Array) -> Array:
        head, tail = np.split(normal, [len(self.first.mean)], axis=-1)
        return np.concatenate(
            [self.first.from_normal(head), self.second.from_normal(tail)], axis=-1
        )

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.hstack([self.first.sample(count, rng), self.second.sample(count, rng)])

    def with_own_members(self, count: int) -> tuple[Prior, Array | None]:
        first, normals = self.first.with_own_members(count)
        return (self, None) if normals is None else (replace(self, first=first), normals)

    @property
    def is_correlated(self) -> bool:
        return self.first.is_correlated or self.second.is_correlated

    def root(self) -> Array:
        head, tail = self.first.root(), self.second.root()
        return np.vstack(
            [np.pad(head, ((0, 0), (0, tail.shape[1]))), np.pad(tail, ((0, 0), (head.shape[1], 0)))]
        )

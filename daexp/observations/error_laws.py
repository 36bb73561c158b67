"""How observed values scatter about the true ones.

Arrays have the observed values on their last axis, and any members before it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array, by_columns

# Keeps a member that predicts an impossible rate comparable with the others.
_LEAST_RATE = 1e-12
_LEAST_COUNT_VARIANCE = 0.01


class ErrorLaw(ABC):
    """`DependentErrors`, whose size differs by member, gives one of these for given states."""

    is_independent = True

    def __init__(self, size: Array) -> None:
        self.size = size
        """Each value's `obs.std`, or for counts its `obs.dispersion`; NaN if there is none."""

    @property
    @abstractmethod
    def names(self) -> set[str]:
        """The choices of `obs.distribution` behind it; lognormal counts as gaussian."""

    @property
    def is_count(self) -> Array | bool:
        return False

    @property
    def std(self) -> Array:
        """Each value's standard deviation; NaN where it depends on the state."""
        return np.where(self.is_count, np.nan, self.size)

    @abstractmethod
    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        """Return noisy observations of the `exact` values."""

    @abstractmethod
    def log_density(self, values: Array, predicted: Array) -> Array:
        """Return terms whose sum over the last axis is the log density of `values`."""

    @abstractmethod
    def log_tail(self, limits: Array, sides: Array, predicted: Array) -> Array:
        """Return the log probability of a value below (side −1) or above (side 1) its limit."""

    def variance(self, predicted: Array) -> Array:
        """Return the error variance, were the `predicted` values true."""
        return self.size**2

    def least_variance(self, mean: Array) -> Array:
        """Return the floor on the variance of a Gaussian that stands for this law."""
        return np.zeros(mean.shape)

    def chance_of_miss(self, values: Array, predicted: Array) -> Array:
        """Return roughly how likely each value is to miss by as much as it does, or more."""
        return 2 * np.exp(self.log_tail(values, np.sign(values - predicted), predicted))

    def check_truth(self, exact: Array) -> None:  # noqa: B027
        """Refuse a twin whose truth this law cannot observe."""

    def resized(self, size: Array) -> Self:
        """Return the same law with other sizes, which may have a row for each member."""
        law = copy(self)
        law.size = size
        vars(law).pop("log_normaliser", None)
        return law

    def subset(self, keep: Array) -> Self:
        return self.resized(self.size[keep])


class GaussianErrors(ErrorLaw):
    @property
    def names(self) -> set[str]:
        return {"gaussian"}

    @property
    def std(self) -> Array:
        return self.size

    @cached_property
    def log_normaliser(self) -> float:
        return float(self._log_scales().sum())

    def whiten(self, differences: Array, scale: float = 1.0) -> Array:
        """Transform the last axis so that the errors have unit covariance, then `scale` it."""
        if self.size.ndim > 1:
            return differences * (scale / self.size)
        return by_columns(np.multiply, differences, scale / self.size)

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return exact + self.size * rng.standard_normal(exact.shape)

    def log_density(self, values: Array, predicted: Array) -> Array:
        return self._log_scales() - self.whiten(values - predicted) ** 2 / 2

    def log_tail(self, limits: Array, sides: Array, predicted: Array) -> Array:
        from scipy.special import log_ndtr

        return log_ndtr(sides * (predicted - limits) / self.size)

    def _log_scales(self) -> Array:
        return -np.log(self.size) - math.log(2 * math.pi) / 2


class CorrelatedErrors(GaussianErrors):
    """Whitening mixes the values, so a whitened one no longer lies at one position."""

    is_independent = False

    def __init__(self, std: Array, correlation: Array) -> None:
        super().__init__(std)
        self.correlation = correlation
        try:
            self._factor = np.linalg.cholesky(correlation)
        except np.linalg.LinAlgError:
            raise InputError(
                "obs.correlation is not positive definite for these observations. Weaken it: a "
                "smaller obs.correlation.share or length, or smaller entries off the diagonal."
            ) from None

    def whiten(self, differences: Array, scale: float = 1.0) -> Array:
        from scipy.linalg import solve_triangular

        scaled = super().whiten(differences, scale).T
        return solve_triangular(self._factor, scaled, lower=True, check_finite=False).T

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return exact + self.size * (rng.standard_normal(exact.shape) @ self._factor.T)

    def subset(self, keep: Array) -> Self:
        return type(self)(self.size[keep], self.correlation[keep][:, keep])

    def _log_scales(self) -> Array:
        return super()._log_scales() - np.log(self._factor.diagonal())


class StandInErrors(GaussianErrors):
    """Of values that stand for limits. `offsets` turn their log densities into probabilities."""

    def __init__(self, std: Array, offsets: Array) -> None:
        super().__init__(std)
        self._offsets = offsets

    def subset(self, keep: Array) -> Self:
        return type(self)(self.size[keep], self._offsets[keep])

    def _log_scales(self) -> Array:
        return super()._log_scales() + self._offsets


class StudentErrors(ErrorLaw):
    """Heavy tails, scaled so that `std` is still the standard deviation."""

    def __init__(self, std: Array, dof: float) -> None:
        super().__init__(std)
        self.dof = dof

    @property
    def names(self) -> set[str]:
        return {"student_t"}

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return exact + self._scale * rng.standard_t(self.dof, exact.shape)

    def log_density(self, values: Array, predicted: Array) -> Array:
        dof, z = self.dof, (values - predicted) / self._scale
        constant = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(dof * math.pi) / 2
        return constant - np.log(self._scale) - (dof + 1) / 2 * np.log1p(z * z / dof)

    def log_tail(self, limits: Array, sides: Array, predicted: Array) -> Array:
        from scipy.special import stdtr

        return np.log(stdtr(self.dof, sides * (predicted - limits) / self._scale))

    @property
    def _scale(self) -> Array:
        return self.size * math.sqrt((self.dof - 2) / self.dof)


class _Counts(ErrorLaw):
    """Whole numbers whose mean is the observed quantity."""

    name: ClassVar[str]
    largest: ClassVar[float] = 1e18

    @abstractmethod
    def chances(self, most: Array, mean: Array) -> tuple[Array, Array]:
        """Return the probabilities of at `most` so many, and of more."""

    @property
    def names(self) -> set[str]:
        return {self.name}

    @property
    def is_count(self) -> bool:
        return True

    def mean(self, predicted: Array) -> Array:
        return np.clip(predicted, _LEAST_RATE, self.largest - _LEAST_RATE)

    def log_tail(self, limits: Array, sides: Array, predicted: Array) -> Array:
        below, above = self.chances(limits - (sides < 0), self.mean(predicted))
        nearest = self.log_density(limits + sides, predicted)  # Where a tail underflows.
        return np.fmax(np.log(np.where(sides < 0, below, above)), nearest)

    def least_variance(self, mean: Array) -> Array:
        """A forecast of zero must not make a count exact, nor one below zero, which is mirrored."""
        return np.maximum(np.minimum(-mean, self.largest / 4), _LEAST_COUNT_VARIANCE)

    def chance_of_miss(self, values: Array, predicted: Array) -> Array:
        """Far out, the first term of a tail is nearly all of it."""
        return np.exp(self.log_density(values, predicted))

    def check_truth(self, exact: Array) -> None:
        if not ((exact > -1e-6) & (exact < self.largest + 1e-6)).all():
            raise InputError(
                f"obs.distribution={self.name} needs observed quantities from 0 to "
                f"{self.largest:g}, and the truth's run from {exact.min():.3g} to "
                f"{exact.max():.3g}. Observe one that does, through obs.expressions."
            )


class PoissonCounts(_Counts):
    name = "poisson"

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.clip(exact, 0, self.largest)).astype(float)

    def log_density(self, values: Array, predicted: Array) -> Array:
        from scipy.special import gammaln

        rate = self.mean(predicted)
        return values * np.log(rate) - rate - gammaln(values + 1)

    def chances(self, most: Array, mean: Array) -> tuple[Array, Array]:
        from scipy.special import pdtr, pdtrc

        return pdtr(most, mean), pdtrc(most, mean)

    def variance(self, predicted: Array) -> Array:
        return self.mean(predicted)


class NegativeBinomialCounts(_Counts):
    """Poisson counts whose rate has a gamma law: the variance is m + m²/k, for the `size` k."""

    name = "negative_binomial"

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        rate = rng.gamma(self.size, np.maximum(exact, 0) / self.size)
        return rng.poisson(np.minimum(rate, self.largest)).astype(float)

    def log_density(self, values: Array, predicted: Array) -> Array:
        from scipy.special import betaln

        k, mean = self.size, self.mean(predicted)
        ways = -betaln(k, values + 1) - np.log(k + values)
        return ways + values * np.log(mean / k) - (k + values) * np.log1p(mean / k)

    def chances(self, most: Array, mean: Array) -> tuple[Array, Array]:
        from scipy.special import betainc

        k = self.size
        return betainc(k, most + 1, k / (k + mean)), betainc(most + 1, k, mean / (k + mean))

    def variance(self, predicted: Array) -> Array:
        mean = self.mean(predicted)
        return mean + mean**2 / self.size


class BernoulliOutcomes(_Counts):
    """Ones and zeros; the observed quantity is the probability of a one."""

    name = "bernoulli"
    largest = 1

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return (rng.random(exact.shape) < exact).astype(float)

    def log_density(self, values: Array, predicted: Array) -> Array:
        chance = self.mean(predicted)
        return np.log(np.where(values == 1, chance, 1 - chance))

    def chances(self, most: Array, mean: Array) -> tuple[Array, Array]:
        return 1 - mean, mean

    def variance(self, predicted: Array) -> Array:
        chance = self.mean(predicted)
        return chance * (1 - chance)


class MixedErrors(ErrorLaw):
    """Value i follows `laws[which[i]]`, with its own size."""

    def __init__(self, size: Array, laws: Sequence[ErrorLaw], which: Array) -> None:
        super().__init__(size)
        self._laws, self._which = laws, which

    @property
    def names(self) -> set[str]:
        return {name for law in self._laws for name in law.names}

    @property
    def is_count(self) -> Array:
        return np.array([law.is_count for law in self._laws])[self._which]

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return self._joined(lambda law, own: law.draw(own, rng), exact)

    def log_density(self, values: Array, predicted: Array) -> Array:
        return self._joined(lambda law, *own: law.log_density(*own), values, predicted)

    def log_tail(self, limits: Array, sides: Array, predicted: Array) -> Array:
        return self._joined(lambda law, *own: law.log_tail(*own), limits, sides, predicted)

    def variance(self, predicted: Array) -> Array:
        return self._joined(lambda law, own: law.variance(own), predicted)

    def least_variance(self, mean: Array) -> Array:
        return self._joined(lambda law, own: law.least_variance(own), mean)

    def chance_of_miss(self, values: Array, predicted: Array) -> Array:
        return self._joined(lambda law, *own: law.chance_of_miss(*own), values, predicted)

    def check_truth(self, exact: Array) -> None:
        for place, law in enumerate(self._laws):
            law.check_truth(exact[..., self._which == place])

    def subset(self, keep: Array) -> Self:
        return type(self)(self.size[keep], self._laws, self._which[keep])

    def _joined(self, compute: Callable[..., Array], *arrays: Array) -> Array:
        result = np.empty(np.broadcast_shapes(self.size.shape, *(each.shape for each in arrays)))
        for place, law in enumerate(self._laws):
            own = self._which == place
            parts = (each[..., own] for each in arrays)
            result[..., own] = compute(law.resized(self.size[..., own]), *parts)
        return result

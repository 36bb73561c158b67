"""How observed values scatter about the true ones.

Arrays have the observed values on their last axis, and any members before it.
"""

import math
from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array, by_columns

# Keeps a member that predicts an impossible rate comparable with the others.
_LEAST_RATE = 1e-12


class ErrorLaw(ABC):
    name: ClassVar[str]
    is_independent: ClassVar[bool] = True

    def __init__(self, std: Array) -> None:
        self.std = std
        """Each value's standard deviation; NaN where it depends on the state."""

    @abstractmethod
    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        """Return noisy observations of the `exact` values."""

    @abstractmethod
    def log_density(self, values: Array, predicted: Array) -> Array:
        """Return terms whose sum over the last axis is the log density of `values`."""

    def variance(self, predicted: Array) -> Array:
        """Return the error variance, were the `predicted` values true."""
        return self.std**2

    def chance_of_miss(self, values: Array, predicted: Array) -> Array:
        """Return roughly how likely each value is to miss by as much as it does, or more."""
        from scipy.special import ndtr

        return 2 * ndtr(-np.abs(values - predicted) / np.sqrt(self.variance(predicted)))

    def subset(self, keep: Array) -> Self:
        law = copy(self)
        law.std = self.std[keep]
        vars(law).pop("log_normaliser", None)
        return law


class GaussianErrors(ErrorLaw):
    name = "gaussian"

    @cached_property
    def log_normaliser(self) -> float:
        return float(self._log_scales().sum())

    def whiten(self, differences: Array, scale: float = 1.0) -> Array:
        """Transform the last axis so that the errors have unit covariance, then `scale` it."""
        return by_columns(np.multiply, differences, scale / self.std)

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return exact + self.std * rng.standard_normal(exact.shape)

    def log_density(self, values: Array, predicted: Array) -> Array:
        return self._log_scales() - self.whiten(values - predicted) ** 2 / 2

    def _log_scales(self) -> Array:
        return -np.log(self.std) - math.log(2 * math.pi) / 2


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
        return exact + self.std * (rng.standard_normal(exact.shape) @ self._factor.T)

    def subset(self, keep: Array) -> Self:
        return type(self)(self.std[keep], self.correlation[keep][:, keep])

    def _log_scales(self) -> Array:
        return super()._log_scales() - np.log(self._factor.diagonal())


class StudentErrors(ErrorLaw):
    """Heavy tails, scaled so that `std` is still the standard deviation."""

    name = "student_t"

    def __init__(self, std: Array, dof: float) -> None:
        super().__init__(std)
        self.dof = dof

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        return exact + self._scale * rng.standard_t(self.dof, exact.shape)

    def log_density(self, values: Array, predicted: Array) -> Array:
        dof, z = self.dof, (values - predicted) / self._scale
        constant = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(dof * math.pi) / 2
        return constant - np.log(self._scale) - (dof + 1) / 2 * np.log1p(z * z / dof)

    def chance_of_miss(self, values: Array, predicted: Array) -> Array:
        from scipy.special import stdtr

        return 2 * stdtr(self.dof, -np.abs(values - predicted) / self._scale)

    @property
    def _scale(self) -> Array:
        return self.std * math.sqrt((self.dof - 2) / self.dof)


class _WholeNumbers(ErrorLaw):
    def chance_of_miss(self, values: Array, predicted: Array) -> Array:
        """Far out, the first term of a tail is nearly all of it."""
        return np.exp(self.log_density(values, predicted))


class PoissonCounts(_WholeNumbers):
    """Counts whose mean is the observed quantity."""

    name = "poisson"

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        if not ((exact > -1e-6) & (exact < 1e18)).all():
            raise _outside(self.name, "from 0 to 1e18", exact)
        return rng.poisson(np.maximum(exact, 0)).astype(float)

    def log_density(self, values: Array, predicted: Array) -> Array:
        from scipy.special import gammaln

        rate = self.variance(predicted)
        return values * np.log(rate) - rate - gammaln(values + 1)

    def variance(self, predicted: Array) -> Array:
        return np.maximum(predicted, _LEAST_RATE)


class BernoulliOutcomes(_WholeNumbers):
    """Ones and zeros; the observed quantity is the probability of a one."""

    name = "bernoulli"

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        if not (np.abs(exact - 0.5) < 0.5 + 1e-6).all():
            raise _outside(self.name, "from 0 to 1", exact)
        return (rng.random(exact.shape) < exact).astype(float)

    def log_density(self, values: Array, predicted: Array) -> Array:
        chance = np.clip(predicted, _LEAST_RATE, 1 - _LEAST_RATE)
        return np.log(np.where(values == 1, chance, 1 - chance))

    def variance(self, predicted: Array) -> Array:
        chance = np.clip(predicted, _LEAST_RATE, 1 - _LEAST_RATE)
        return chance * (1 - chance)


def _outside(name: str, allowed: str, exact: Array) -> InputError:
    return InputError(
        f"obs.distribution={name} needs observed quantities {allowed}, and the truth's run from "
        f"{exact.min():.3g} to {exact.max():.3g}. Observe one that does, through obs.expressions."
    )

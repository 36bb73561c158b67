"""How observed values scatter about the true ones."""

import math

import numpy as np

from daexp.numerics.arrays import Array


class GaussianErrors:
    """Independent Gaussian errors, with one standard deviation a value."""

    def __init__(self, std: Array) -> None:
        self.std = std
        with np.errstate(divide="ignore"):
            self.log_normaliser = -float(np.log(std).sum()) - len(std) * math.log(2 * math.pi) / 2

    def whiten(self, differences: Array) -> Array:
        """Rescale the last axis so that the errors have unit covariance."""
        return differences / self.std

    def draw(self, exact: Array, rng: np.random.Generator) -> Array:
        """Return noisy observations of the `exact` values."""
        return exact + self.std * rng.standard_normal(exact.shape)

    def subset(self, keep: Array) -> "GaussianErrors":
        return GaussianErrors(self.std[keep])

"""The belief about the state before any observation."""

from dataclasses import dataclass

import numpy as np

from daexp.numerics.arrays import Array


@dataclass(frozen=True)
class Prior:
    """Independent Gaussians, one a variable."""

    mean: Array
    std: Array

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` states, one a row."""
        states = rng.standard_normal((count, len(self.mean)))
        states *= self.std
        states += self.mean
        return states

    def root(self) -> Array:
        """Return a matrix whose transpose times itself is the covariance."""
        return np.diag(self.std)

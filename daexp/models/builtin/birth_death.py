"""Clouds that appear and vanish at random on a lattice, after Craig and Würsch (2013)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.keys import key
from daexp.models.layout import Field, Layout
from daexp.models.noise import Independent, Noise
from daexp.models.parameter_checks import require_positive
from daexp.models.prior import BoundedPrior, Prior
from daexp.models.stochastic import Stochastic
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_MOST_CLOUDS = 1e15  # NumPy draws from no larger counts; a runaway analysis is cut off here.


@dataclass(kw_only=True)
class BirthDeath(Stochastic):
    """Independent sites, whose counts are Poisson in the long run. Any step is exact."""

    size: int = key("The number of sites.", at_least=1)

    def __post_init__(self) -> None:
        require_positive(self.params, "density", "half_life")

    def describe(self) -> Layout:
        return Layout(Field("N", RegularGrid([self.size], 1.0), lower=0.0))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.full(self.size, float(self.params["density"]))

    def prior(self, mean: Array, std: Array) -> Prior:
        return _CountPrior(mean, std, self.layout)

    def step(self, x: Array, t: float, dt: float, *, density: Array, half_life: Array) -> Array:
        return density + (x - density) * 0.5 ** (dt / half_life)

    def random_step(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Mapping[str, Any]
    ) -> Array:
        # An analysis leaves fractions, and may leave an estimated parameter below zero.
        counts = np.rint(np.fmin(np.fmax(x, 0), _MOST_CLOUDS)).astype(np.int64)
        survival, births = _odds(dt, params)
        return (rng.binomial(counts, survival) + rng.poisson(births, x.shape)).astype(float)

    def matched_noise(self) -> Noise:
        def std(x: Array, t: float, dt: float, params: Mapping[str, Any]) -> Array:
            survival, births = _odds(dt, params)
            return np.asarray(np.sqrt(np.fmax(x, 0) * survival * (1 - survival) + births))

        return Independent(self.size, std)


def _odds(dt: float, params: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return a cloud's probability of outliving a step, and the mean number of new ones."""
    survival = 0.5 ** (dt / np.fmax(params["half_life"], 1e-9 * dt))
    return survival, np.fmin(np.fmax(params["density"], 0), _MOST_CLOUDS) * (1 - survival)


@dataclass(frozen=True)
class _CountPrior(BoundedPrior):
    """Draws are Poisson counts, stretched about their mean if `std` is not the root of that."""

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        mean = self.mean.clip(0, _MOST_CLOUDS)
        stretch = np.divide(self.std, np.sqrt(mean), out=np.zeros(len(mean)), where=mean > 0)
        return self.layout.clip(mean + stretch * (rng.poisson(mean, (count, len(mean))) - mean))

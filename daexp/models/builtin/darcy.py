"""Steady flow through a porous square, whose permeability is sought from pressures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.prior import CorrelatedPrior, Prior
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_NUGGET = 1e-8


@dataclass(kw_only=True)
class Darcy(Model):
    """−∇·(exp(m) ∇p) = source, with p = 0 on the boundary. The state `m` does not move."""

    size: int = key("The number of cells along each side.", at_least=2)
    prior_length: float = key("The length of the prior's Gaussian correlation.", 0.2, above=0)

    is_linear = True
    may_be_predictable = True

    def __post_init__(self) -> None:
        self._last: tuple[Array, Array] = np.empty(0), np.empty(0)

    def describe(self) -> Layout:
        half = 0.5 / self.size
        return Layout(Field("m", RegularGrid([self.size] * 2, 2 * half, [half, half])))

    def derived_fields(self) -> tuple[Field, ...]:
        return (replace(self.layout.fields[0], name="p"),)

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.zeros(self.layout.size)

    def prior(self, mean: Array, std: Array) -> Prior:
        return _SmoothPrior(mean, std, self._centres, self.prior_length)

    def true_start(self, prior: Prior, rng: np.random.Generator) -> Array:
        return np.outer(np.cos(np.pi * self._centres), np.sin(2 * np.pi * self._centres)).ravel()

    def step(self, x: Array, t: float, dt: float, *, source: Array) -> Array:
        return x

    def derive(self, x: Array, *, source: Array) -> Array:
        if not np.array_equal(x, self._last[0]):  # A state that stands still is often seen again.
            fields = x.T.reshape(-1, self.size, self.size)
            self._last = x.copy(), _unit_pressures(fields).T.reshape(x.shape)
        return self._last[1] * source

    @property
    def _centres(self) -> Array:
        return (np.arange(self.size) + 0.5) / self.size


def _unit_pressures(fields: Array) -> Array:
    """Solve by five-point finite volumes for a source of 1; NaN where that fails."""
    from scipy.linalg.lapack import dpbsv

    count, side, _ = fields.shape
    # A face conducts as its two half cells in series, and beyond the boundary nothing resists.
    resistance = np.pad(np.exp(-fields), ((0, 0), (1, 1), (1, 1)))
    across = 2 / (resistance[:, 1:-1, :-1] + resistance[:, 1:-1, 1:])
    down = 2 / (resistance[:, :-1, 1:-1] + resistance[:, 1:, 1:-1])
    diagonal = across[..., :-1] + across[..., 1:] + down[:, :-1] + down[:, 1:]
    pressures, load = np.empty((count, side**2)), np.full(side**2, 1 / side**2)
    bands = np.zeros((side, side, side + 1))
    for member in range(count):
        bands[..., 0] = diagonal[member]
        bands[:, :-1, 1] = -across[member, :, 1:-1]
        bands[:-1, :, side] = -down[member, 1:-1]
        _, solution, failed = dpbsv(bands.reshape(side**2, -1).T, load, lower=True)
        pressures[member] = np.nan if failed else solution
    return pressures


@dataclass(frozen=True)
class _SmoothPrior(CorrelatedPrior):
    """The correlation's root is the symmetric one, so each normal number acts near its own cell."""

    centres: Array
    length: float

    def from_normal(self, normal: Array) -> Array:
        modes, amplitudes = self._spectrum
        fields = normal.reshape(*normal.shape[:-1], *amplitudes.shape)
        smooth = modes @ (modes.T @ fields @ modes * amplitudes) @ modes.T
        return super().from_normal(smooth.reshape(normal.shape))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The correlation is a product of one along x and one along y."""
        gaps = (self.centres[:, None] - self.centres) / self.length
        variances, modes = np.linalg.eigh(np.exp(-(gaps**2) / 2))
        return modes, np.sqrt(np.outer(variances, variances) + _NUGGET)

"""A gas that is emitted, carried by the wind around a ring, mixed and destroyed."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.models.prior import CorrelatedPrior, Prior
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_FIRST_GUESS = 0.15
_SOURCES = {105.0: 1.0, 305.0: 0.5}  # The place in km, and the peak in ppb/h.
_SOURCE_WIDTH = 20.0
_NUGGET = 1e-6


@dataclass(kw_only=True)
class Tracer(Model):
    """c_t = −wind c_x + diffusivity c_xx − decay c + E, upwind; the emissions E are constant."""

    size: int = key("The number of cells on the ring.", at_least=3)
    prior_length: float = key(
        "The length of the emissions' prior correlation, in km.", 25.0, at_least=0
    )

    time_unit = "h"
    is_linear = True
    may_be_predictable = True

    def __post_init__(self) -> None:
        require_positive(self.params, "dx")

    def describe(self) -> Layout:
        dx = self.params["dx"]
        units = {"c": "ppb", "E": "ppb/h"}
        grid = RegularGrid([self.size], dx, [dx / 2], [self.size * dx])
        return Layout(*(Field(name, grid, unit) for name, unit in units.items()))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.repeat([0.0, _FIRST_GUESS], self.size)

    def prior(self, mean: Array, std: Array) -> Prior:
        wavenumber = 2 * np.pi * np.fft.fftfreq(self.size, self.params["dx"])
        spectrum = np.exp(-((wavenumber * self.prior_length) ** 2) / 2) + _NUGGET
        return _SmoothEmissions(mean, std, np.sqrt(spectrum / spectrum.mean()))

    def true_start(self, prior: Prior, rng: np.random.Generator) -> Array:
        centres = (np.arange(self.size) + 0.5) * self.params["dx"]
        state = np.zeros(2 * self.size)
        for place, peak in _SOURCES.items():
            state[self.size :] += peak * np.exp(-(((centres - place) / _SOURCE_WIDTH) ** 2) / 2)
        return state

    def tendency(
        self, x: Array, t: float, *, dx: Array, wind: Array, diffusivity: Array, decay: Array
    ) -> Array:
        rate = np.zeros_like(x)
        rate[: self.size] = _transport(x[: self.size], dx, wind, diffusivity, decay)
        rate[: self.size] += x[self.size :]
        return rate

    def tendency_jvp(self, x: Array, t: float, d: Array, **params: Array) -> Array:
        return self.tendency(d, t, **params)

    def tendency_vjp(self, x: Array, t: float, v: Array, *, wind: Array, **params: Array) -> Array:
        weight = v[: self.size]
        return np.concatenate((_transport(weight, wind=-wind, **params), weight))


def _transport(c: Array, dx: Array, wind: Array, diffusivity: Array, decay: Array) -> Array:
    """Upwind differences are centred ones plus a diffusion, so the transpose reverses the wind."""
    drift, mixing = wind / (2 * dx), (diffusivity / dx + abs(wind) / 2) / dx
    ring = np.concatenate((c[-1:], c, c[:1]))
    rate = ring[:-2] * (mixing + drift)
    rate += ring[2:] * (mixing - drift)
    rate -= c * (2 * mixing + decay)
    return rate


@dataclass(frozen=True)
class _SmoothEmissions(CorrelatedPrior):
    """Independent concentrations, and emissions with a Gaussian correlation around the ring."""

    amplitudes: Array

    def from_normal(self, normal: Array) -> Array:
        of_c, of_emissions = np.split(normal, 2, axis=-1)
        smooth = np.fft.ifft(np.fft.fft(of_emissions) * self.amplitudes).real
        return super().from_normal(np.concatenate((of_c, smooth), axis=-1))

"""A gas that is emitted, carried by the wind around a ring, mixed and destroyed."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.builtin.reactions import Reactions
from daexp.models.layout import Extended, Field, Layout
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
    reactions: list[str] = key(
        "Reactions such as 'c + O3 -k1-> NO2', with a parameter k1. Each new name is a gas.", []
    )

    time_unit = "h"
    may_be_predictable = True

    def __post_init__(self) -> None:
        require_positive(self.params, "dx")
        self._chemistry = Reactions(self.reactions, "c", taken=["E"])
        for name in self._chemistry.constants:
            if name not in self.params or name in (self.parameter_names() or ()):
                raise InputError(
                    f"model.reactions needs a parameter of its own for the constant {name}. Give "
                    "one, as in model.params.k1=0.1 for -k1->."
                )

    @property
    def is_linear(self) -> bool:
        return self._chemistry.is_linear

    def further_params(self) -> list[str]:
        return self._chemistry.constants

    def describe(self) -> Layout:
        dx, lower = self.params["dx"], 0.0 if self.reactions else -np.inf
        grid = RegularGrid([self.size], dx, [dx / 2], [self.size * dx])
        own = [Field("c", grid, "ppb", lower), Field("E", grid, "ppb/h", lower)]
        others = [
            Field(name, grid, "ppb", lower, joint="_" if name[-1].isdigit() else "")
            for name in self._chemistry.species[1:]
        ]
        return Extended(own, others) if others else Layout(*own)

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.layout.per_variable({"c": 0.0, "E": _FIRST_GUESS}, "prior.mean")

    def prior(self, mean: Array, std: Array) -> Prior:
        wavenumber = 2 * np.pi * np.fft.fftfreq(self.size, self.params["dx"])
        spectrum = np.exp(-((wavenumber * self.prior_length) ** 2) / 2) + _NUGGET
        return _SmoothEmissions(mean, std, np.sqrt(spectrum / spectrum.mean()))

    def true_start(self, prior: Prior, rng: np.random.Generator) -> Array:
        centres = (np.arange(self.size) + 0.5) * self.params["dx"]
        state, size = np.zeros(self.layout.size), self.size
        if self.reactions:
            state[2 * size :] = prior.sample(1, rng)[0, 2 * size :].clip(min=0)
        for place, peak in _SOURCES.items():
            state[size : 2 * size] += peak * np.exp(-(((centres - place) / _SOURCE_WIDTH) ** 2) / 2)
        return state

    def tendency(
        self,
        x: Array,
        t: float,
        *,
        dx: Array,
        wind: Array,
        diffusivity: Array,
        decay: Array,
        **constants: Array,
    ) -> Array:
        rate = self._carried(x, dx=dx, wind=wind, diffusivity=diffusivity, decay=decay)
        rate[: self.size] += x[self.size : 2 * self.size]
        self._chemistry.add_rates(self._gases(rate), self._gases(x), constants)
        return rate

    def tendency_jvp(self, x: Array, t: float, d: Array, **params: Array) -> Array:
        rate = self._carried(d, **params)
        rate[: self.size] += d[self.size : 2 * self.size]
        self._chemistry.add_tangent(self._gases(rate), self._gases(x), self._gases(d), params)
        return rate

    def tendency_vjp(self, x: Array, t: float, v: Array, *, wind: Array, **params: Array) -> Array:
        rate = self._carried(v, wind=-wind, **params)
        rate[self.size : 2 * self.size] = v[: self.size]
        self._chemistry.add_adjoint(self._gases(rate), self._gases(x), self._gases(v), params)
        return rate

    def _carried(
        self, x: Array, *, dx: Array, wind: Array, diffusivity: Array, decay: Array, **_: Array
    ) -> Array:
        """Only c decays."""
        rate = np.zeros_like(x)
        for place, (gas, change) in enumerate(zip(self._gases(x), self._gases(rate), strict=True)):
            change[:] = _transport(gas, dx, wind, diffusivity, 0 * decay if place else decay)
        return rate

    def _gases(self, x: Array) -> list[Array]:
        size = self.size
        return [x[:size], *(x[first : first + size] for first in range(2 * size, len(x), size))]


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
        size = len(self.amplitudes)
        of_c, of_emissions, others = np.split(normal, [size, 2 * size], axis=-1)
        smooth = np.fft.ifft(np.fft.fft(of_emissions) * self.amplitudes).real
        return super().from_normal(np.concatenate((of_c, smooth, others), axis=-1))

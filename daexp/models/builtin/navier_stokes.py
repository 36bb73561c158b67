"""Two-dimensional turbulence on a periodic square, driven by a steady shear (Kolmogorov flow)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.integrators import runge_kutta
from daexp.models.layout import Field, Layout
from daexp.models.prior import CorrelatedPrior, Prior
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_NUMBERS_A_BLOCK = 16_000  # Members are stepped in blocks that stay in the processor's cache.


class _Waves(NamedTuple):
    """The sines and cosines along one axis whose products have no aliases among them."""

    wavenumber: Array
    values: Array
    """Waves × points, orthonormal. Up to a few hundred points, this product beats an FFT."""
    slopes: Array
    squared: Array
    """Waves × waves: the squared wavenumber in two dimensions."""
    inverse_laplacian: Array


@dataclass(kw_only=True)
class NavierStokes(Model):
    """The vorticity equation, pseudo-spectral; a step first drops the modes beyond a third."""

    size: int = key("The number of grid points along each side.", at_least=8)
    spin_up: float = key("Time from the first eddies to the typical state.", 50.0, at_least=0)
    prior_length: float = key("The correlation length of the prior.", 0.4, above=0)

    def describe(self) -> Layout:
        grid = RegularGrid([self.size] * 2, 2 * np.pi / self.size, period=[2 * np.pi] * 2)
        return Layout(Field("w", grid))

    def eddies(self) -> Array:
        """Return the state from which the spin-up starts."""
        x = 2 * np.pi * np.arange(self.size) / self.size
        y = x[:, None]
        return np.ravel(np.cos(x) + np.sin(2 * y + 1) + 0.5 * np.cos(3 * x + y))

    def typical_state(self, rng: np.random.Generator) -> Array:
        start = self.eddies() + rng.normal(0, 0.1, self.size**2)  # Each seed has its own flow.
        return _spun_up(start.tobytes(), self.size, self.dt, self.spin_up, **self.params).copy()

    def prior(self, mean: Array, std: Array) -> Prior:
        squared = self._waves.squared
        spectrum = np.exp((1 - squared).clip(max=0) * self.prior_length**2 / 4) * (squared > 0)
        spectrum *= self.size / np.linalg.norm(spectrum)
        return _SmoothPrior(mean, std, self._waves.values, spectrum)

    def step(
        self, w: Array, t: float, dt: float, *, nu: Array, drag: Array, amplitude: Array, kf: Array
    ) -> Array:
        waves, grids = self._waves, w.T.reshape(-1, self.size, self.size)
        nu, drag, amplitude, kf = (np.reshape(p, (-1, 1, 1)) for p in (nu, drag, amplitude, kf))
        y = 2 * np.pi * np.arange(self.size)[:, None] / self.size
        forcing = waves.values @ (-amplitude * kf * np.cos(kf * y)) * waves.values.sum(axis=1)
        terms = {"decay": nu * waves.squared + drag, "forcing": forcing}
        stepped, block = np.empty(grids.shape), max(_NUMBERS_A_BLOCK // self.size**2, 1)
        for first in range(0, len(grids), block):
            rows = slice(first, first + block)
            own = {name: term[rows] if len(term) > 1 else term for name, term in terms.items()}
            modes = _transform(waves.values, grids[rows], waves.values)
            modes = runge_kutta(self._rates, modes, t, dt, own)
            stepped[rows] = _transform(waves.values.T, modes, waves.values.T)
        return stepped.reshape(len(grids), -1).T.reshape(w.shape)

    def _rates(self, modes: Array, t: float, decay: Array, forcing: Array) -> Array:
        _, values, slopes, _, inverse_laplacian = self._waves
        stream = modes * inverse_laplacian
        minus_u = _transform(slopes.T, stream, values.T)
        v = _transform(values.T, stream, slopes.T)
        # Basdevant's (1983) form needs two transforms fewer: (∂xx − ∂yy) uv + ∂xy (v² − u²).
        rate = self._xx_minus_yy * _transform(values, minus_u * v, values)
        rate -= _transform(slopes, v * v - minus_u * minus_u, slopes)
        rate -= decay * modes
        rate += forcing
        return rate

    @cached_property
    def _waves(self) -> _Waves:
        signed = np.arange(-((self.size - 1) // 3), (self.size - 1) // 3 + 1)[:, None]
        # cos + sin of each signed wavenumber: a real basis, with no special case for zero.
        angle = 2 * np.pi * signed * np.arange(self.size) / self.size
        cos, sin = np.cos(angle) / np.sqrt(self.size), np.sin(angle) / np.sqrt(self.size)
        squared = signed**2.0 + signed.T**2
        inverse = np.where(squared > 0, -1 / np.maximum(squared, 1), 0)
        return _Waves(signed, cos + sin, signed * (cos - sin), squared, inverse)

    @cached_property
    def _xx_minus_yy(self) -> Array:
        return self._waves.wavenumber**2.0 - self._waves.wavenumber.T**2


def _transform(along_y: Array, grids: Array, along_x: Array) -> Array:
    rows = grids.reshape(-1, grids.shape[-1]) @ along_x.T
    return along_y @ rows.reshape(*grids.shape[:-1], -1)


@lru_cache(maxsize=8)
def _spun_up(start: bytes, size: int, dt: float, time: float, **params: Any) -> Array:
    return NavierStokes(size=size, dt=dt, params=params).alone.advance(
        np.frombuffer(start), -time, 0
    )


@dataclass(frozen=True)
class _SmoothPrior(CorrelatedPrior):
    """Random eddies with no net vorticity; of white noise the model would keep under half."""

    waves: Array
    spectrum: Array

    def from_normal(self, normal: Array) -> Array:
        grids = normal.reshape(-1, self.waves.shape[1], self.waves.shape[1])
        modes = _transform(self.waves, grids, self.waves) * self.spectrum
        smooth = _transform(self.waves.T, modes, self.waves.T)
        return super().from_normal(smooth.reshape(normal.shape))

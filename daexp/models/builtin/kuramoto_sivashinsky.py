"""The Kuramoto–Sivashinsky equation, u_t = −u u_x − u_xx − u_xxxx, on a ring."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_SPIN_UP = 150.0
_HALF_CIRCLE = np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)


@dataclass(kw_only=True)
class KuramotoSivashinsky(Model):
    """Pseudo-spectral, with exponential time steps (ETDRK4; Cox and Matthews 2002)."""

    size: int = key("The number of grid points.", at_least=4)

    def __post_init__(self) -> None:
        require_positive(self.params, "length")

    def describe(self) -> Layout:
        length = self.params["length"]
        return Layout(Field("u", RegularGrid([self.size], length / self.size, period=[length])))

    def typical_state(self, rng: np.random.Generator) -> Array:
        angle = 2 * np.pi * np.arange(self.size) / self.size
        # The usual start is symmetric, and would stay off the attractor without some noise.
        noise = rng.normal(0, 0.1, self.size)
        start = np.cos(angle) * (1 + np.sin(angle)) + noise - noise.mean()
        return self.alone.advance(start, -_SPIN_UP, 0)

    def step(self, u: Array, t: float, dt: float, *, length: Array) -> Array:
        lengths = tuple(np.ravel(length).tolist())
        decay, half_decay, half, first, middle, last = _coefficients(self.size, dt, lengths)

        def square(modes: Array) -> Array:
            return np.fft.rfft(np.fft.irfft(modes, self.size) ** 2)

        rows = u.T.reshape(-1, self.size)
        modes, at_start = np.fft.rfft(rows), np.fft.rfft(rows**2)
        halfway = half_decay * modes
        stage = halfway + half * at_start
        early = square(stage)
        late = square(halfway + half * early)
        at_end = square(half_decay * stage + half * (2 * late - at_start))
        modes = decay * modes + first * at_start + middle * (early + late) + last * at_end
        return np.fft.irfft(modes, self.size).T.reshape(u.shape)


@lru_cache(maxsize=8)
def _coefficients(size: int, dt: float, lengths: tuple[float, ...]) -> tuple[Array, ...]:
    """Return a step's factors, lengths × modes; the last four act on the transform of u²."""
    wavenumber = 2 * np.pi * np.arange(size // 2 + 1) / np.array(lengths)[:, None]
    growth = dt * (wavenumber**2 - wavenumber**4)
    advection = -0.5j * dt * wavenumber
    if size % 2 == 0:
        advection[:, -1] = 0  # The Nyquist mode has no derivative on the grid.
    # The formulas cancel badly near zero growth, so each is averaged over a circle around its
    # point (Kassam and Trefethen 2005).
    z = growth[..., None] + _HALF_CIRCLE
    exp = np.exp(z)
    weights = (
        (np.exp(z / 2) - 1) / z,
        (exp * (4 - 3 * z + z**2) - 4 - z) / z**3,
        2 * (exp * (z - 2) + 2 + z) / z**3,
        (exp * (4 - z) - 4 - 3 * z - z**2) / z**3,
    )
    return np.exp(growth), np.exp(growth / 2), *(advection * w.real.mean(axis=-1) for w in weights)

"""Holton and Mass (1976): a planetary wave and the zonal wind, level by level, after Wu (2021)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_DAY, _KM, _TOP = 86400.0, 1000.0, 70_000.0
_EPSILON = 8 / (3 * math.pi)
_STRONG_FORCING, _FORCED_DAYS, _SETTLING_DAYS = 200.0, 60.0, 300.0


@dataclass(kw_only=True)
class HoltonMass(Model):
    """The wave's stream function is Ψ = (g / f0)(X + iY), and U is the wind.

    Centred differences; X = h and U = u_bottom at the ground, and Ψ = 0 and U_z = shear at 70 km.
    """

    layers: int = key("The layers up to 70 km; the state has a level fewer.", 28, at_least=4)
    start: Literal["rest", "vacillating"] = key(
        "The usual prior mean: no wave, or a year after a strong one has broken the vortex.", "rest"
    )

    time_unit: ClassVar[str] = "days"
    may_be_predictable: ClassVar[bool] = True
    structural_params: ClassVar[tuple[str, ...]] = ("f0", "N2", "H", "a")

    def __post_init__(self) -> None:
        require_positive(self.params, *self.structural_params)

    def describe(self) -> Layout:
        spacing = _TOP / _KM / self.layers
        grid = RegularGrid([self.layers - 1], spacing, [spacing])
        return Layout(Field("X", grid, "m"), Field("Y", grid, "m"), Field("U", grid, "m/s"))

    def typical_state(self, rng: np.random.Generator) -> Array:
        heights = self._column.heights
        wind = self.params["u_bottom"] + self.params["shear"] * heights / _KM
        state = np.append(np.zeros(2 * len(heights)), wind)
        if self.start == "rest":
            return state
        for t, dt in self.steps(0, _FORCED_DAYS):
            state = self.step(state, t, dt, **self.own(self.params | {"h": _STRONG_FORCING}))
        return self.alone.advance(state, -_SETTLING_DAYS, 0)

    @property
    def has_rate_terms(self) -> bool:
        return True

    def rate_terms(self, params: Params) -> Array:
        ends = np.broadcast_arrays(params["h"], params["u_bottom"], params["shear"] / _KM)
        return np.asarray(np.stack(ends, axis=-1) @ self._column.responses)

    def tendency(
        self,
        state: Array,
        t: float,
        *,
        h: Any,
        shear: Any,
        u_bottom: Any,
        beta: Any,
        g: Any,
        f0: Any,
        N2: Any,
        H: Any,
        a: Any,
    ) -> Array:
        column, shear = self._column, shear / _KM
        dz, stretch, k, ell = column.dz, column.stretch, column.k, column.ell
        x, y, wind = state.reshape(3, len(column.heights), -1)
        wave, damping, damping_z = x + 1j * y, column.damping, column.damping_z
        wave_z, wave_zz = _derivatives(wave, h, 0, dz)
        top = (4 * wind[-1] - wind[-2] + 2 * dz * shear) / 3
        wind_z, wind_zz = _derivatives(wind, u_bottom, top, dz)
        gradient = beta + _EPSILON * (ell**2 * wind - stretch * (wind_zz - wind_z / H))
        vorticity = stretch * wave_zz - column.total * wave
        of_wave = -1j * k * (_EPSILON * wind * vorticity + gradient * wave) - stretch * (
            damping * (wave_zz - wave / (4 * H**2)) + damping_z * (wave_z + wave / (2 * H))
        )
        drag = _EPSILON * k * ell**2 / 2 * (g / f0) ** 2 * (wave * wave_zz.conj()).imag
        of_wind = stretch * (
            drag * column.thinness
            - damping * wind_zz
            - (damping_z - damping / H) * (wind_z - shear)
        )
        waves = [column.wave_inverse @ part for part in (of_wave.real, of_wave.imag)]
        return _DAY * np.concatenate([*waves, column.wind_inverse @ of_wind]).reshape(state.shape)

    @cached_property
    def _column(self) -> "_Column":
        return _Column(self.layers, *(self.params[name] for name in self.structural_params))


def _derivatives(values: Array, bottom: Any, top: Any, dz: float) -> tuple[Array, Array]:
    padded = np.empty((len(values) + 2, values.shape[1]), values.dtype)
    padded[0], padded[1:-1], padded[-1] = bottom, values, top
    above, below = padded[2:], padded[:-2]
    return (above - below) / (2 * dz), (above + below - 2 * values) / dz**2


class _Column:
    """What no step changes, in SI units. Profiles are levels × 1."""

    def __init__(self, layers: int, f0: float, N2: float, H: float, a: float) -> None:
        self.dz = dz = _TOP / layers
        self.heights = dz * np.arange(1, layers)
        self.stretch, self.k, self.ell = f0**2 / N2, 4 / a, 3 / a
        self.total = self.k**2 + self.ell**2 + self.stretch / (4 * H**2)
        slope = np.tanh((self.heights[:, None] - 25 * _KM) / (7 * _KM))
        self.damping, self.damping_z = 1e-6 * (1.5 + slope), 1e-6 * (1 - slope**2) / (7 * _KM)
        self.thinness = np.exp(self.heights[:, None] / H)
        same, next_to = np.eye(layers - 1), self.stretch / dz**2
        up, down = np.eye(layers - 1, k=1), np.eye(layers - 1, k=-1)
        self.wave_inverse = np.linalg.inv(next_to * (up + down - 2 * same) - self.total * same)
        of_up, of_down = next_to * (1 - dz / (2 * H)), next_to * (1 + dz / (2 * H))
        on_wind = of_up * up + of_down * down - (2 * next_to + self.ell**2) * same
        on_wind[-1, -2:] += of_up * np.array([-1, 4]) / 3
        self.wind_inverse = np.linalg.inv(on_wind)
        responses = np.zeros((3, 3, layers - 1))
        responses[0, 0] = -next_to * self.wave_inverse[:, 0]
        responses[1, 2] = -of_down * self.wind_inverse[:, 0]
        responses[2, 2] = -of_up * 2 / 3 * dz * self.wind_inverse[:, -1]
        self.responses = responses.reshape(3, -1)
        """How the state moves at once with h, u_bottom and the shear."""

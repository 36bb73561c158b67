"""Ruzmaikin, Lawrence and Cadavid (2003): the polar vortex in three variables, after Wu (2021)."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.formulas import Formula
from daexp.models.integrators import runge_kutta
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array

_EARTH_RADIUS = 6.371e6
_WIND_SCALE = _EARTH_RADIUS / 86400
_HEIGHT_KM = 25
_SHEAR_SCALE = 86.4  # From m/s/km to per day.
_ANNUAL = 2 * math.pi / 365.25
_SOLAR = _ANNUAL / 11


@dataclass(kw_only=True)
class Vortex(Model):
    """A planetary wave (X, Y), forced from below with amplitude h, drags on the zonal wind U."""

    rate_of_h: bool = key("Take dh/dt from h as it varies, in place of params.h_rate.", False)

    time_unit: ClassVar[str] = "days"
    may_be_predictable: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_positive(self.params, "tau1", "tau2")
        if self.rate_of_h and (self.params["h_rate"] or isinstance(self.params["h_rate"], Formula)):
            raise InputError("model.rate_of_h replaces model.params.h_rate. Remove one of them.")

    @property
    def has_rate_terms(self) -> bool:
        return self.rate_of_h

    def rate_terms(self, params: Params) -> Array:
        return np.multiply.outer(params["delta_w"] * params["h"], [1 / _EARTH_RADIUS, 0, 0])

    def notes(self) -> list[str]:
        is_left_out = not (self.rate_of_h or isinstance(self.params["h_rate"], Formula))
        if is_left_out and "h" in self.formulas.timed:
            return ["h varies, and its rate does not enter. model.rate_of_h=true adds that term."]
        return []

    def describe(self) -> Layout:
        return Layout(Field("X"), Field("Y"), Field("U", unit="m/s"))

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.array([0.0, 0.0, 30.0])

    @classmethod
    def parameter_names(cls) -> list[str]:
        return list(inspect.signature(_rates).parameters)

    def tendency(self, x: Array, t: float, /, *args: Any, **params: Any) -> Array:
        return _rates(**params)(x, t)

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        if self.integrator != "rk4":
            return super().step(x, t, dt, **params)
        return runge_kutta(_rates(**params), x, t, dt, {})


def _rates(
    *,
    h: Any,
    h_rate: Any,
    lambda0: Any,
    lambda_a: Any,
    epsilon: Any,
    u_bottom: Any,
    tau1: Any,
    tau2: Any,
    r: Any,
    s: Any,
    xi: Any,
    zeta: Any,
    eta: Any,
    delta_w: Any,
    delta_lambda: Any,
) -> Callable[[Array, float], Array]:
    """Return the tendency, with what the stages of a step share worked out once."""
    damping, relaxation, doppler = 1 / tau1, 1 / tau2, s / _WIND_SCALE
    push = h * (xi / _EARTH_RADIUS) - delta_w * h_rate / _EARTH_RADIUS
    lift = h * (zeta / (_EARTH_RADIUS * _WIND_SCALE))
    drag = h * (eta * _WIND_SCALE / _EARTH_RADIUS)
    of_shear, of_change = _HEIGHT_KM * relaxation, _WIND_SCALE * _SHEAR_SCALE * delta_lambda
    steady, solar = u_bottom * relaxation + lambda0 * of_shear, epsilon * lambda0
    drives: dict[float, Any] = {}

    def drive(t: float) -> Any:
        """What the radiative shear and its rate of change add to U'."""
        year, cycle = _ANNUAL * t, _SOLAR * t
        by_year = of_shear * math.sin(year) - of_change * _ANNUAL * math.cos(year)
        by_cycle = (of_shear * (1 - math.cos(cycle)) - of_change * _SOLAR * math.sin(cycle)) / 2
        return steady + lambda_a * by_year + solar * by_cycle

    def tendency(state: Array, t: float) -> Array:
        if t not in drives:
            drives[t] = drive(t)
        x, y, u = state.tolist() if state.ndim == 1 else (state[0], state[1], state[2])
        turning = doppler * u - r
        return np.array(
            [
                turning * y - damping * x - push,
                lift * u - turning * x - damping * y,
                drives[t] - relaxation * u - drag * y,
            ]
        )

    return tendency

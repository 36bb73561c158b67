"""Clouds and rain in a shallow-water layer on a ring, after Würsch and Craig (2014)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from daexp.keys import key
from daexp.models.integrators import runge_kutta
from daexp.models.layout import Field, Layout
from daexp.models.noise import Independent, Noise
from daexp.models.parameter_checks import require_positive
from daexp.models.prior import BoundedPrior, Prior
from daexp.models.stochastic import Stochastic
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_CLIMATE_STD = (0.027, 0.22, 3e-5)
"""Of u, h and r with the default parameters, and so the default `prior.std`."""
_MOST_SPIN_UPS = 40


@dataclass(kw_only=True)
class Convection(Stochastic):
    """Above `h_c` the fluid is buoyant, and above `h_r` it rains, which weighs the cloud down."""

    size: int = key("The number of cells.", at_least=4)
    spin_up: float = key(
        "Seconds from rest to each prior draw; 0 for Gaussian draws.", 6 * 3600.0, at_least=0
    )

    time_unit = "s"

    def __post_init__(self) -> None:
        require_positive(self.params, "dx", "h0", "g", "kick_width")

    def describe(self) -> Layout:
        dx, shape = self.params["dx"], (self.size,)
        faces, cells = (RegularGrid(shape, dx, at, [self.size * dx]) for at in (None, [dx / 2]))
        rain = Field("r", cells, "kg/kg", lower=0.0)
        return Layout(Field("u", faces, "m/s"), Field("h", cells, "m"), rain)

    @property
    def rest(self) -> Array:
        return np.repeat([0.0, self.params["h0"], 0.0], self.size)

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.rest

    def prior(self, mean: Array, std: Array) -> Prior:
        if not self.spin_up:
            return super().prior(mean, std)
        return _SpunUpPrior(mean, std, self.layout, self)

    def true_start(self, prior: Prior, rng: np.random.Generator) -> Array:
        return self.prior(prior.mean, prior.std).sample(1, rng)[0]  # With the truth's parameters.

    @classmethod
    def parameter_names(cls) -> list[str]:
        flow = ["dx", "g", "h0", "h_c", "h_r", "phi_c", "K", "alpha", "beta", "c2"]
        return [*flow, "kick", "kick_rate", "kick_width"]

    def step(self, x: Array, t: float, dt: float, **params: Any) -> Array:
        fields = runge_kutta(_rates, x.reshape(3, self.size, -1), t, dt, params)
        np.maximum(fields[2], 0, out=fields[2])
        return fields.reshape(x.shape)

    def random_step(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Mapping[str, Any]
    ) -> Array:
        """Step, and then kick the wind so that it converges on random places."""
        x, size = self.step(x, t, dt, **params), self.size
        expected = np.fmax(params["kick_rate"] * params["dx"], 0) * (size * dt)
        counts = rng.poisson(expected, x.shape[1])
        if (kicked := np.flatnonzero(counts)).size:
            counts = counts[kicked]
            owners = np.repeat(kicked, counts)
            kick, per_cell = (
                value[owners] if np.ndim(value) else value
                for value in (params["kick"], params["dx"] / params["kick_width"])
            )
            z = np.arange(size)[:, None] - size * rng.random(len(owners))
            z -= size * np.rint(z / size)
            z *= per_cell
            # Far from a kick the exponential would underflow, which is slow.
            winds = kick * z * np.exp(np.maximum(0.5 - 0.5 * z * z, -50))
            x[:size, kicked] -= np.add.reduceat(winds, np.cumsum(counts) - counts, axis=1)
        return x

    def matched_noise(self) -> Noise:
        """White noise in the wind, of the kicks' variance."""

        def std(x: Array, t: float, dt: float, params: Mapping[str, Any]) -> Array:
            of_one = params["kick"] ** 2 * params["kick_width"] * math.e * math.sqrt(math.pi) / 2
            stds = np.zeros(x.shape)
            stds[: self.size] = np.sqrt(np.fmax(params["kick_rate"] * of_one, 0) * dt)
            return stds

        return Independent(self.layout.size, std)


def _rates(
    fields: Array,
    t: float,
    *,
    dx: Array,
    g: Array,
    h0: Array,
    h_c: Array,
    h_r: Array,
    phi_c: Array,
    K: Array,
    alpha: Array,
    beta: Array,
    c2: Array,
    **kicks: Array,
) -> Array:
    """Take u, h and r as field × cell × member. u[i] lies between h[i − 1] and h[i]."""
    ring = np.concatenate([fields[:, -1:], fields, fields[:, :1]], axis=1)
    u, h, r = ring
    jumps = ring[:, 1:] - ring[:, :-1]
    rate = jumps[:, 1:] - jumps[:, :-1]
    rate *= K / dx
    pressure = np.where(h > h_c, -phi_c, g * (h - h0)) + c2 * r
    rate[0] -= 0.5 * u[1:-1] * (u[2:] - u[:-2]) + (pressure[1:-1] - pressure[:-2])
    flux = 0.5 * u[1:] * (h[1:] + h[:-1])
    rate[1] -= flux[1:] - flux[:-1]
    rate[2] -= 0.25 * (u[1:-1] + u[2:]) * (r[2:] - r[:-2]) + (alpha * dx) * r[1:-1]
    rate[2] -= beta * np.minimum(jumps[0, 1:], 0) * (h[1:-1] > h_r)
    rate *= 1 / dx
    return rate


@lru_cache(maxsize=16)
def _spun_up(count: int, seed: int, size: int, dt: float, seconds: float, **params: Any) -> Array:
    model = Convection(size=size, dt=dt, params=params)
    rng = np.random.default_rng(seed)
    return model.alone.advance(np.tile(model.rest, (count, 1)), -seconds, 0, rng) - model.rest


@dataclass(frozen=True)
class _SpunUpPrior(BoundedPrior):
    """Draws are runs from rest, each with its own kicks, since Gaussian noise holds no clouds.

    Their departures from rest are added to `mean`, and scaled by `std` over its default.
    """

    model: Convection

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        model, runs = self.model, min(count, _MOST_SPIN_UPS)
        seed = int(rng.integers(2**63))
        spun = _spun_up(runs, seed, model.size, model.dt, model.spin_up, **model.params)
        # The ring is alike everywhere, so a run that is turned along it serves as another.
        turned = [
            np.roll(spun[member % runs].reshape(3, -1), rng.integers(model.size), axis=1).ravel()
            for member in range(runs, count)
        ]
        scale = self.std / np.repeat(_CLIMATE_STD, model.size)
        return self.layout.clip(self.mean + scale * np.vstack([spun, *turned]))

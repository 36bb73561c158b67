"""A wind-driven layer of water in a channel on the beta plane, after Hao (2020)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.models.builtin.c_grid import c_grid, transposed_c_grid
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.models.prior import CorrelatedPrior, Prior
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid


@dataclass(kw_only=True)
class ShallowWater(Model):
    """Sadourny's energy-conserving scheme: three sparse products, and the factors between them."""

    size: int = key("The number of cells along each side.", at_least=4)
    spin_up: float = key("Seconds of wind before the typical state.", 500 * 3600.0, at_least=0)
    prior_length: float = key("The size of the prior's eddies, in metres.", 2e5, above=0)

    time_unit = "s"
    may_be_predictable = True

    def __post_init__(self) -> None:
        require_positive(self.params, "dx", "h0", "g")

    def describe(self) -> Layout:
        dx, shape = self.params["dx"], (self.size, self.size)
        origins = (dx / 2, 0), (0, dx / 2), (dx / 2, dx / 2)
        u, v, h = (RegularGrid(shape, dx, origin, [0, self.size * dx]) for origin in origins)
        return Layout(Field("u", u, "m/s"), Field("v", v, "m/s"), Field("h", h, "m"))

    def eddies(self) -> Array:
        """Return the balanced state from which the spin-up starts."""
        params, corners = self.params, np.arange(self.size + 1) / self.size

        def stream(at: Array) -> Array:
            y, x = np.pi * at[:, None], 2 * np.pi * at
            return 1e5 * (np.sin(y) * np.cos(x) + 0.5 * np.sin(2 * y) * np.sin(2 * x))

        psi = stream(corners) / params["dx"]
        h = params["h0"] + params["f0"] / params["g"] * stream(corners[:-1] + 0.5 / self.size)
        return np.ravel([-np.diff(psi, axis=0)[:, :-1], np.diff(psi, axis=1)[:-1], h])

    def typical_state(self, rng: np.random.Generator) -> Array:
        return _spun_up(self.size, self.dt, self.integrator, self.spin_up, **self.params).copy()

    def prior(self, mean: Array, std: Array) -> Prior:
        dx = self.params["dx"]
        coriolis = self.params["f0"] + self.params["beta"] * dx * (np.arange(self.size) + 0.5)
        return _BalancedPrior(mean, std, self.prior_length / dx, coriolis)

    def tendency(
        self,
        x: Array,
        t: float,
        *,
        dx: Array,
        g: Array,
        h0: Array,
        f0: Array,
        beta: Array,
        nu: Array,
        friction: Array,
        tau0: Array,
    ) -> Array:
        cells, columns = self.size**2, x.reshape(len(x), -1)
        flow, _, _, q, flux, crossing, laplacian = self._terms(columns, dx, f0, beta)
        crossing *= q
        parts = (*crossing, flow * flow, g * columns[2 * cells :], flux)
        rate = self._rates(parts, flow, laplacian, dx, nu, friction)
        rate[:cells] += self._wind * (tau0 / h0)
        return rate.reshape(x.shape)

    def tendency_jvp(self, x: Array, t: float, d: Array, **params: Array) -> Array:
        cells, dx, change = self.size**2, params["dx"], d.reshape(len(d), -1)
        flow, depth, corner_depth, q, _, crossing, _ = self._terms(
            x.reshape(len(x), -1), dx, params["f0"], params["beta"]
        )
        d_flow = change[: 2 * cells]
        d_depth, d_corner_depth, d_curl, d_laplacian = self._gather(change)
        d_flux = d_flow * depth + flow * d_depth
        d_crossing = (c_grid(self.size).to_corners @ d_flux).reshape(2, cells, -1) * q
        d_crossing += crossing * ((d_curl - q * d_corner_depth) / corner_depth)
        parts = (*d_crossing, 2 * flow * d_flow, params["g"] * change[2 * cells :], d_flux)
        rate = self._rates(parts, d_flow, d_laplacian, dx, params["nu"], params["friction"])
        return rate.reshape(d.shape)

    def tendency_vjp(self, x: Array, t: float, v: Array, **params: Array) -> Array:
        cells, dx, back = self.size**2, params["dx"], transposed_c_grid(self.size)
        flow, depth, corner_depth, q, _, crossing, _ = self._terms(
            x.reshape(len(x), -1), dx, params["f0"], params["beta"]
        )
        weight = v.reshape(len(v), -1)
        by_part, on_flow = back.combine @ (weight / dx), weight[: 2 * cells]
        by_crossing = by_part[: 2 * cells].reshape(2, cells, -1)
        by_flux = back.to_corners @ (by_crossing * q).reshape(2 * cells, -1) + by_part[5 * cells :]
        by_curl = (by_crossing[0] * crossing[0] + by_crossing[1] * crossing[1]) / corner_depth
        by_gathered = (by_flux * flow, -q * by_curl, by_curl, on_flow * (params["nu"] / dx**2))
        total = back.gather @ np.concatenate(by_gathered)
        by_squares = by_part[2 * cells : 4 * cells]
        total[: 2 * cells] += by_flux * depth + 2 * flow * by_squares - params["friction"] * on_flow
        total[2 * cells :] += params["g"] * by_part[4 * cells : 5 * cells]
        return total.reshape(v.shape)

    def _gather(self, x: Array) -> tuple[Array, ...]:
        n, rows = self.size**2, c_grid(self.size).gather @ x
        return rows[: 2 * n], rows[2 * n : 3 * n], rows[3 * n : 4 * n], rows[4 * n :]

    def _terms(self, x: Array, dx: Array, f0: Array, beta: Array) -> tuple[Array, ...]:
        """Return what the rates and their derivatives share; q is dx × potential vorticity."""
        cells = self.size**2
        depth, corner_depth, q, laplacian = self._gather(x)
        q += self._rows * (beta * dx**2) + f0 * dx
        q /= corner_depth
        flow = x[: 2 * cells]
        flux = flow * depth
        crossing = (c_grid(self.size).to_corners @ flux).reshape(2, cells, -1)
        return flow, depth, corner_depth, q, flux, crossing, laplacian

    def _rates(
        self,
        parts: tuple[Array, ...],
        flow: Array,
        laplacian: Array,
        dx: Array,
        nu: Array,
        friction: Array,
    ) -> Array:
        rate = c_grid(self.size).combine @ np.concatenate(parts)
        rate *= 1 / dx
        laplacian *= nu / dx**2
        laplacian -= friction * flow
        rate[: len(flow)] += laplacian
        return rate

    @cached_property
    def _rows(self) -> Array:
        return np.repeat(np.arange(float(self.size)), self.size)[:, None]

    @cached_property
    def _wind(self) -> Array:
        return np.cos(2 * np.pi * (self._rows + 0.5) / self.size)


@lru_cache(maxsize=8)
def _spun_up(size: int, dt: float, integrator: Any, seconds: float, **params: Any) -> Array:
    model = ShallowWater(size=size, dt=dt, integrator=integrator, params=params)
    return model.alone.advance(model.eddies(), -seconds, 0)


@dataclass(frozen=True)
class _BalancedPrior(CorrelatedPrior):
    """Geostrophic eddies from a smooth random streamfunction; white noise would be all waves.

    The variance is that of `std` on average over the grid, and over u and v.
    """

    length: float
    """In cells."""
    coriolis: Array

    def from_normal(self, normal: Array) -> Array:
        size = len(self.coriolis)
        noise = normal[..., 2 * size**2 :].reshape(*normal.shape[:-1], 1, size, size)
        in_y, in_x = self._factors
        return super().from_normal((in_y @ noise @ in_x).reshape(normal.shape))

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """For each of u, v and h, the matrices that act on the noise along y and along x."""
        size = len(self.coriolis)
        corners, waves = np.arange(size + 1), np.arange(size)

        def smoothing(wavenumber: Array, modes: Any) -> Array:
            """From noise at the centres to the streamfunction at the corners."""
            squares = (wavenumber * self.length) ** 2
            amplitudes = np.exp((squares[wavenumber != 0].min() - squares).clip(max=0) / 4)
            at_corners, at_centres = (
                modes(np.outer(p, wavenumber)) for p in (corners, waves + 0.5)
            )
            return (at_corners * amplitudes @ at_centres.conj().T).real

        y = smoothing(np.pi * waves[1:] / size, np.sin)
        x = smoothing(2 * np.pi * np.fft.fftfreq(size), lambda angle: np.exp(1j * angle))
        coriolis = self.coriolis[:, None] if self.coriolis.any() else 1.0
        in_y = np.array([y[:-1] - y[1:], y[:-1], coriolis * (y[:-1] + y[1:])])
        in_x = np.array([x[:-1].T, (x[1:] - x[:-1]).T, (x[:-1] + x[1:]).T])
        variances = (in_y**2).sum(axis=(1, 2)) * (in_x**2).sum(axis=(1, 2)) / size**2
        variances[:2] = variances[:2].mean()  # Scaled apart, u and v would diverge.
        return in_y / np.sqrt(variances)[:, None, None], in_x

"""A cone of tracer carried round by a solid-body wind, after Janjić et al. (2012)."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import require_positive
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid

_SHIFTS_AN_AXIS = 12  # For the prior's moments.


@dataclass(kw_only=True)
class RotatingCone(Model):
    """Centred differences, which keep the sum but leave ripples below zero; so c has no bound."""

    size: int = key("The number of grid points along each side.", at_least=4)
    length: float = key("The length of each side, in km.", 600.0, above=0)
    height: float = key("The cone's height.", 100.0, above=0)
    radius: float = key("The cone's radius, in km.", 100.0, above=0)
    displacement: float = key(
        "How far the prior's cones lie from the true one, at most, along each axis; in km.",
        50.0,
        at_least=0,
    )

    time_unit = "h"
    conserved = ("c",)

    def __post_init__(self) -> None:
        require_positive(self.params, "period")
        if self.radius > (room := self.length / 4):
            raise InputError(
                f"model.radius={self.radius:g} does not fit on the grid. Use at most {room:g}, or "
                "a larger model.length."
            )

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def spacing(self) -> float:
        return self.length / self.size

    def describe(self) -> Layout:
        side = self.length
        grid = RegularGrid([self.size] * 2, self.spacing, [-side / 2] * 2, [side, side])
        return Layout(Field("c", grid))

    def cone(self, turns: float) -> Array:
        """Return the exact solution, whose centre lies halfway to the grid's edge."""
        along = (np.arange(self.size) - self.size / 2) * self.spacing
        orbit, angle = self.length / 4, 2 * math.pi * turns
        away = np.hypot(along[:, None] - orbit * math.sin(angle), along - orbit * math.cos(angle))
        return self.height * np.maximum(1 - away / self.radius, 0).ravel()

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.cone(0)

    def prior(self, mean: Array, std: Array) -> Prior:
        return _DisplacedPrior.of(
            mean.reshape(self.size, -1), self.displacement / self.spacing, std
        )

    def true_start(self, prior: Prior, rng: np.random.Generator) -> Array:
        assert isinstance(prior, _DisplacedPrior)
        return prior.pattern.flatten()

    def as_truth(self, start: float) -> Model:
        return _ExactCone(start=start, **{f.name: getattr(self, f.name) for f in fields(self)})

    def tendency(self, c: Array, t: float, *, period: Array) -> Array:
        rate = self._advection @ c
        rate *= 2 * np.pi / period
        return rate

    @cached_property
    def _advection(self) -> Any:
        """y ∂/∂x − x ∂/∂y, in which the spacing cancels."""
        from scipy import sparse

        ahead = np.roll(np.eye(self.size), 1, axis=1)
        slope = sparse.csr_array((ahead - ahead.T) / 2)
        place = np.diag(np.arange(self.size) - self.size / 2)
        return sparse.kron(place, slope, "csr") - sparse.kron(slope, place, "csr")


@dataclass(kw_only=True)
class _ExactCone(RotatingCone):
    """Turns the cone exactly, and leaves only what differs from it, such as noise, to the grid."""

    start: float

    def step(self, c: Array, t: float, dt: float, *, period: float) -> Array:
        before, after = (self.cone((time - self.start) / period) for time in (t, t + dt))
        return (super().step((c.T - before).T, t, dt, period=period).T + after).T


@dataclass(frozen=True)
class _DisplacedPrior(Prior):
    """One pattern, shifted uniformly at random along each axis, plus independent noise."""

    pattern: Array
    reach: float
    """In grid points."""
    noise: Array
    shifts_root: Array

    @classmethod
    def of(cls, pattern: Array, reach: float, noise: Array) -> "_DisplacedPrior":
        shifts = reach * ((2 * np.arange(_SHIFTS_AN_AXIS) + 1) / _SHIFTS_AN_AXIS - 1)
        copies = np.array([_shifted(pattern, y, x) for y in shifts for x in shifts])
        mean = copies.mean(axis=0)
        root = (copies - mean) / _SHIFTS_AN_AXIS
        return cls(mean, np.sqrt((root**2).sum(axis=0) + noise**2), pattern, reach, noise, root)

    def from_normal(self, normal: Array) -> Array:
        # The first two numbers, which belong to a corner far from the cone, also set the shift.
        pairs = normal[..., :2].reshape(-1, 2) / math.sqrt(2)
        shifts = [(self.reach * math.erf(y), self.reach * math.erf(x)) for y, x in pairs]
        copies = np.array([_shifted(self.pattern, y, x) for y, x in shifts])
        return copies.reshape(normal.shape) + self.noise * normal

    def root(self) -> Array:
        if not self.noise.any():
            return self.shifts_root
        return np.vstack([self.shifts_root, np.diag(self.noise)])


def _shifted(pattern: Array, *shifts: float) -> Array:
    """Shift by linear interpolation, which keeps the sum and the sign."""
    for axis, shift in enumerate(shifts):
        whole = math.floor(shift)
        near, far = (np.roll(pattern, points, axis) for points in (whole, whole + 1))
        pattern = (1 + whole - shift) * near + (shift - whole) * far
    return pattern.ravel()

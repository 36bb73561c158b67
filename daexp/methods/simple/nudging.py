"""Nudging, or Newtonian relaxation."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.simple.correction import Correction
from daexp.methods.simple.spreading import (
    Spreading,
    by_distance,
    onto_low_modes,
    onto_observed,
    require_one_level,
)
from daexp.methods.suitability import Unsuited, require_no_means
from daexp.models.state_space import StateSpace
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid
from daexp.observations.batch import Observations
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Nudging(Correction):
    """Pull the observed variables towards the observations (Hoke and Anthes 1976).

    Discrete: xᵃ = xᶠ + gain W (y − H xᶠ). Continuous: dx/dt = f(x) + rate W (y(t) − H x).
    """

    mode: Literal["discrete", "continuous"] = key(
        "Nudge at observation times, or at every step towards observations interpolated in time.",
        "discrete",
    )
    gain: float = key(
        "The share of the innovation that is added.",
        0.5,
        at_least=0,
        at_most=1,
        only_if=("mode", "discrete"),
    )
    rate: float | None = key(
        "The relaxation per unit time; by default 1 over the time between observations.",
        None,
        at_least=0,
        only_if=("mode", "continuous"),
    )
    wavenumber: float | None = key(
        "Nudge only the Fourier modes with up to this many waves across a periodic grid.",
        None,
        at_least=0,
    )
    interpolate: bool = key("Also nudge the grid points between the observed ones.", False)

    carried: ClassVar[tuple[str, ...]] = ("anchor", "earlier")
    advice: ClassVar[str | None] = (
        "Try a larger method.gain (or method.rate), observe more variables or more often, or use "
        "method=etkf, which also corrects what is not observed."
    )

    def check(self, model: StateSpace) -> None:
        require_no_means(model)
        layout = model.layout
        if self.interpolate and self.wavenumber is not None:
            raise Unsuited("takes method.wavenumber or method.interpolate, not both. Remove one.")
        if self.interpolate and layout.positions is None:
            raise Unsuited("needs a model on a grid for method.interpolate. Remove that key.")
        if self.interpolate:
            require_one_level(layout)
        rings = (isinstance(f.grid, RegularGrid) and f.grid.wraps.all() for f in layout.fields)
        if self.wavenumber is not None and not all(rings):
            raise Unsuited(
                "needs a grid that is periodic along every axis for method.wavenumber. Remove "
                "that key; on other grids, use method.interpolate=true."
            )

    def spreading(self, operator: Operator) -> Spreading:
        if self.wavenumber is not None:
            return onto_low_modes(self.model.layout, operator, self.wavenumber)
        if self.interpolate:
            return by_distance(self.model.layout, operator, [None], background_weight=0)
        return onto_observed(self.model.layout, operator)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self.anchor: Array | None = self.state if self.mode == "continuous" else None
        """The last analysis, from which the continuous form runs again."""
        self.earlier: dict[str, Array] = {}
        """The last values that were used, and what tells their sites apart."""

    def correct(self, observations: Observations) -> tuple[Array, Array | float]:
        if self.mode == "continuous":
            return self._relax(observations)
        innovation = self.innovation(observations, self.state)
        return self.state + self.spread(observations.operator, self.gain * innovation), self.gain

    def _relax(self, observations: Observations) -> tuple[Array, Array]:
        """Run the interval again, with the exact decay of the misfit after each step."""
        assert self.anchor is not None
        start, state, observe = self.analysed_at, self.anchor, observations.operator
        rate = 1 / self.interval if self.rate is None else self.rate
        earlier = self._exchange(observations)
        paired, share = ~np.isnan(earlier), 0.0
        for t, dt in self.model.steps(start, self.time):
            state = self.model.advance(state, t, t + dt)
            along = (t + dt - start) / (self.time - start)
            target = earlier + along * observations.misfit(earlier)
            misfit = wrapped(target - observe(state), observations.periods)
            pull = -math.expm1(-rate * dt)
            state = state + self.spread(observe, np.where(paired, pull * misfit, 0))
            share += pull * (along - share)
        # A value with no earlier one to interpolate from gets a whole interval's pull at once.
        pull = -math.expm1(-rate * self.interval)
        misfit = np.where(paired, 0, self.innovation(observations, state))
        self.anchor = state + self.spread(observe, pull * misfit)
        return self.anchor, np.where(paired, share, pull)

    def _exchange(self, observations: Observations) -> Array:
        """Keep these values, and return the last ones from the same sites; NaN where none."""
        observe, earlier = observations.operator, self.earlier
        sites = observe.labels
        if observe.is_off_grid and observe.positions is not None:
            places = np.ascontiguousarray(observe.positions, dtype=float)
            sites = np.char.add(sites, places.view(f"S{8 * places.shape[1]}")[:, 0])
        self.earlier = {"sites": sites, "values": observations.values}
        if earlier and np.array_equal(sites, earlier["sites"]):
            return earlier["values"]
        values = np.full(len(sites), np.nan)
        if earlier:
            _, now, then = np.intersect1d(sites, earlier["sites"], return_indices=True)
            values[now] = earlier["values"][then]
        return values

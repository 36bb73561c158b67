"""The model as a method sees it: one state, and one way to advance it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from daexp.models.interval_error import IntervalError
from daexp.models.layout import Field, Layout
from daexp.models.noise import as_matrix
from daexp.models.parameters import Params as Params
from daexp.models.prior import JoinedPrior, Prior
from daexp.models.schedule import Schedule
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.draws import Draws

if TYPE_CHECKING:
    from daexp.models.base import Model


@dataclass
class StateSpace:
    """x₀ ~ prior, and at each step x ← clip(step(x, t, dt, θ) + noise).

    The state is the model's variables, then a free number for each estimated parameter. θ holds the
    model's own values, the inputs as they stand, and each member's estimates.
    """

    dynamics: "Model"
    schedule: Schedule = field(default_factory=Schedule)
    unknowns: Unknowns | None = None
    error: IntervalError | None = None
    keeps_bounds: bool = True
    """States are cut off rather than transformed, since a bound such as 0 is often their value."""

    def __post_init__(self) -> None:
        self.inputs = self.schedule.inputs
        self.state_layout = self.dynamics.layout
        self.state_size = self.state_layout.size
        self.parameter_count = len(self.unknowns.names) if self.unknowns else 0
        self.layout = self.state_layout
        if self.unknowns:
            self.layout = _WithParameters(self.state_layout, self.unknowns.names)
        self.dt, self.params, self.tally = (
            self.dynamics.dt,
            self.dynamics.params,
            self.dynamics.tally,
        )
        self.is_bounded = self.keeps_bounds and bool(self.state_layout.bounded_fields)
        self.varying = np.flatnonzero(self.unknowns.rates if self.unknowns else ())
        """The places, among the estimated parameters, of those that vary in time."""

    @property
    def is_proven_linear(self) -> bool:
        return self._adds_nothing_nonlinear and self.dynamics.is_proven_linear

    @cached_property
    def is_linear(self) -> bool:
        cases = self.inputs.extremes() if self.inputs else [{}]
        return self._adds_nothing_nonlinear and all(map(self.dynamics.is_linear_with, cases))

    @property
    def has_noise(self) -> bool:
        dynamics = self.dynamics
        return bool(dynamics.noise or dynamics.has_chance or len(self.varying) or self.error)

    @property
    def noise_differs_by_member(self) -> bool:
        """Whether the user's noise is an expression of variables or of estimated parameters."""
        noise = self.dynamics.added_noise
        fixed = {"t", *self.params} - set(self.unknowns.names if self.unknowns else ())
        return bool(noise and noise.names - fixed)

    @property
    def unknown_noise_levels(self) -> list[str]:
        """The estimated parameters that act through the size of the noise alone."""
        model = self.dynamics
        alone = model.noise_params - model.used_params() - model.observed_params
        return [name for name in (self.unknowns.names if self.unknowns else ()) if name in alone]

    def prior(self, of_state: Prior) -> Prior:
        return JoinedPrior.of(of_state, self.unknowns.prior) if self.unknowns else of_state

    def split(self, states: Array) -> tuple[Array, dict[str, Array]]:
        """Return the model's own variables, and the estimated parameters in their own units."""
        state, free = states[..., : self.state_size], states[..., self.state_size :]
        return state, self.unknowns.values(free) if self.unknowns else {}

    def parameters(self, states: Array, time: float) -> dict[str, Any]:
        """Return every parameter: the model's own, the inputs at `time`, and the estimates.

        An estimate has the shape of `states` less its last axis, and the rest are numbers. This is
        what an expression made by `Model.expression` takes:
        `expression.evaluate(model.parameters(states, time) | {"t": time})`.
        """
        return {**self.params, **self.inputs_at(time), **self.split(states)[1]}

    def inputs_at(self, time: float) -> dict[str, float]:
        return self.inputs.at(time) if self.inputs else {}

    def stretches(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Cut a span of time wherever something is scheduled."""
        return self.schedule.stretches(start, end) if self.schedule else iter([(start, end)])

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield the time and length of each step from `start` to `end`."""
        for stretch in self.stretches(start, end):
            yield from self.dynamics.steps(*stretch)

    def spans(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield where each step starts and ends."""
        return pairwise([*(t for t, _ in self.steps(start, end)), end])

    def noise_root(self, state: Array, t: float, dt: float) -> Array:
        """Return a root of Q, the covariance that a step from one state adds; see `noise`.

        It is a vector of stds, or else a square matrix.
        """
        noise, x, root = self.dynamics.noise, state[: self.state_size], np.zeros(self.state_size)
        if noise and noise.is_constant:
            root = noise.root(x, t, dt, self.params)
        elif noise:  # The midpoint finds the step's inputs, as in `_walk`.
            x = self._clipped(self.schedule.leaving(x, t, t + dt))
            root = noise.root(x, t, dt, self.parameters(state, t + dt / 2))
        kicks = self.unknowns.kick(dt) if self.unknowns else np.empty(0)
        if root.ndim == 1:
            return np.append(root, kicks)
        root = triangular_root(root) if len(root) > len(x) else root
        whole = as_matrix(np.append(np.zeros(len(x)), kicks))
        whole[: len(root), : len(x)] = root
        return whole

    def noise_std(self, state: Array, t: float, dt: float) -> Array:
        """Return each variable's own part of that noise."""
        root = self.noise_root(state, t, dt)
        return root if root.ndim == 1 else np.linalg.norm(root, axis=0)

    def feasible(self, members: Array) -> Array:
        """Return analysed members as the model can take them; see `Model.feasible`."""
        state = members[:, : self.state_size]
        mended = self.dynamics.feasible(state)
        return members if mended is state else np.hstack([mended, members[:, self.state_size :]])

    def draws_between(self, start: float, end: float) -> Array:
        """Return the variable that each of a member's normal numbers moves, in their order."""
        noisy = self.dynamics.noise.sources if self.dynamics.noise else np.arange(0)
        each_step, moved = np.append(noisy, self.state_size + self.varying), [noisy[:0]]
        for span in self.error.spans(start, end) if self.error else [(start, end)]:
            if self.error:
                moved.append(np.arange(self.state_size))
            if len(each_step):
                moved.append(np.tile(each_step, sum(1 for _ in self.steps(*span))))
        return np.concatenate(moved)

    def branch(self) -> "StateSpace":
        """Return a model whose runs leave this one's memory of its errors as it is."""
        return replace(self, error=copy(self.error)) if self.error else self

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        draws: Draws | None = None,
        params: Params | None = None,
    ) -> Array:
        """Carry one state, or members × variables, to `end`; with noise if given `draws`.

        `params` takes the place of the model's own values.
        """
        params = self.params if params is None else {**self.params, **params}
        state, free = states[..., : self.state_size], states[..., self.state_size :]
        if draws is None or self.error is None:
            state, free = self._walk(state, free, start, end, draws, params)
        else:
            for first, last in self.error.spans(start, end):
                errors = self.error.draw(state, last - first, draws)
                state, free = self._walk(state, free, first, last, draws, params)
                state = self._clipped((state + errors).T).T
        return np.concatenate([state.T, free.T]).T if self.unknowns else state

    def _walk(
        self,
        state: Array,
        free: Array,
        start: float,
        end: float,
        draws: Draws | None,
        params: Params,
    ) -> tuple[Array, Array]:
        """A parameter that varies is held through each step, and moves after it."""
        unknowns, x = self.unknowns, self._clipped(np.ascontiguousarray(state.T))
        if unknowns:
            params = {**params, **unknowns.values(free)}
        for first, last in self.stretches(start, end):
            if self.schedule:
                x = self._clipped(np.ascontiguousarray(self.schedule.leaving(x, first, last)))
            if self.inputs:  # At the midpoint, since rounding may put `first` just before a change.
                params = {**params, **self.inputs.at((first + last) / 2)}
            for t, dt in self.dynamics.steps(first, last):
                until = last if t + 1.000001 * dt > last else t + dt
                x = self._clipped(self.dynamics.move(x, t, dt, until, params, draws))
                if unknowns and len(self.varying):
                    free = unknowns.drift(free, dt, draws)
                    params = {**params, **unknowns.values(free)}
        return x.T, free

    def _clipped(self, x: Array) -> Array:
        return self.state_layout.clip(x.T).T if self.is_bounded else x

    @property
    def _adds_nothing_nonlinear(self) -> bool:
        return not (self.unknowns or self.error or self.is_bounded)


class _WithParameters(Layout):
    """A parameter acts everywhere, so its position is NaN."""

    def __init__(self, state: Layout, names: list[str]) -> None:
        parameters = (Field(f"estimate.{name}") for name in names)
        super().__init__(*state.fields, *parameters)
        self._state = state

    @cached_property
    def positions(self) -> Array | None:
        if self._state.positions is None:
            return None
        extra = ((0, self.size - self._state.size), (0, 0))
        return np.pad(self._state.positions, extra, constant_values=np.nan)

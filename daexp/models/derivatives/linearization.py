"""Tangent-linear and adjoint runs of any model.

They are exact for the discrete scheme where a Runge–Kutta model defines `tendency_vjp`; see
`runge_kutta_adjoint`. Any other model gets its Jacobian by one batch of central differences.
"""

from typing import Protocol

import numpy as np

from daexp.models.derivatives.differences import Jacobian, difference_steps
from daexp.models.derivatives.runge_kutta_adjoint import RungeKuttaTape
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array


class Linearization(Protocol):
    """The derivative of a forecast without noise.

    About one state it takes one vector, or one a row. About several, it takes a row for each.
    """

    forecast: Array

    def tangent(self, directions: Array) -> Array: ...

    def adjoint(self, gradients: Array) -> Array: ...


def has_exact_adjoint(model: StateSpace) -> bool:
    """Say whether `linearize` is exact and cheap. If not, it runs 2n states and holds n × n."""
    return hasattr(model.dynamics, "tendency_vjp") and model.dynamics.integrator == "rk4"


def linearize(
    model: StateSpace, states: Array, start: float, end: float, scale: Array
) -> Linearization:
    """Linearize about one state, or one a row. `scale` is each variable's typical size."""
    if not has_exact_adjoint(model):
        return _ByDifferences(model, states, start, end, scale)
    acts_between_steps = model.is_bounded or len(model.varying)
    spans = list((model.spans if acts_between_steps else model.stretches)(start, end))
    if len(spans) > 1:
        return _Chain(model, states, spans, scale)
    return _Exact(model, states, start, end, scale)


def _shifted(states: Array, steps: Array) -> Array:
    """Return each state with each variable moved up, then down: 2 × … × variable × state."""
    moves = steps[..., None] * np.eye(states.shape[-1])
    return np.stack([states[..., None, :] + moves, states[..., None, :] - moves])


class _ByDifferences(Jacobian):
    def __init__(
        self, model: StateSpace, states: Array, start: float, end: float, scale: Array
    ) -> None:
        size, steps = states.shape[-1], difference_steps(states, scale)
        shifted = _shifted(states, steps)
        rows = model.advance(np.vstack([states, shifted.reshape(-1, size)]), start, end)
        count = states.size // size
        self.forecast = rows[:count].reshape(states.shape)
        ahead, behind = rows[count:].reshape(shifted.shape)
        super().__init__((ahead - behind) / (2 * steps[..., None]))


class _Chain:
    """For a model whose bounds, events or parameters act between its steps."""

    def __init__(
        self, model: StateSpace, states: Array, spans: list[tuple[float, float]], scale: Array
    ) -> None:
        self.forecast, self._steps = states, []
        for span in spans:
            self._steps.append(_Exact(model, self.forecast, *span, scale))
            self.forecast = self._steps[-1].forecast

    def tangent(self, directions: Array) -> Array:
        for step in self._steps:
            directions = step.tangent(directions)
        return directions

    def adjoint(self, gradients: Array) -> Array:
        for step in reversed(self._steps):
            gradients = step.adjoint(gradients)
        return gradients


class _Exact:
    """The tape of the plain model, with the chain rule for its bounds and estimated parameters."""

    def __init__(
        self, model: StateSpace, states: Array, start: float, end: float, scale: Array
    ) -> None:
        self._unknowns, self._size = unknowns, size = model.unknowns, model.state_size
        clip = model.state_layout.clip if model.is_bounded else np.asarray
        (state, estimated), free = model.split(states), states[..., size:]
        jumped = model.schedule.leaving(clip(state).T, start, end).T
        inside, inputs = clip(jumped), model.inputs_at((start + end) / 2)
        if unknowns:
            steps = difference_steps(free, scale[size:])
            ahead, behind = np.stack(list(unknowns.values(_shifted(free, steps)).values()), axis=-1)
            self._transform = Jacobian((ahead - behind) / (2 * steps[..., None]))
            # From the scales of the free numbers to those of the parameters themselves.
            reach = np.atleast_2d(scale[size:] @ np.abs(self._transform.slopes)).max(axis=0)
            scale = np.append(scale[:size], reach)
        self._tape = RungeKuttaTape(model.dynamics, inside, start, end, inputs, estimated, scale)
        self.forecast = clip(self._tape.forecast)
        self._masks = None
        zeroed = model.schedule.zeroed(start, end)
        if model.is_bounded or zeroed is not None:
            kept = (clip(state) == state) & (inside == jumped)
            kept[..., [] if zeroed is None else zeroed] = False
            self._masks = (kept, self.forecast == self._tape.forecast)
        if unknowns:
            self._memory = np.exp(-unknowns.rates * (end - start))
            drifted = unknowns.drift(free, end - start, None)
            self.forecast = np.concatenate([self.forecast, drifted], axis=-1)

    def tangent(self, directions: Array) -> Array:
        state, free = directions[..., : self._size], directions[..., self._size :]
        changes = self._transform.tangent(free) if self._unknowns else free
        state = self._masked(self._tape.tangent(self._masked(state, 0), changes), 1)
        return np.concatenate([state, free * self._memory], axis=-1) if self._unknowns else state

    def adjoint(self, gradients: Array) -> Array:
        state, by_parameter = self._tape.adjoint(self._masked(gradients[..., : self._size], 1))
        state = self._masked(state, 0)
        if not self._unknowns:
            return state
        free = self._transform.adjoint(by_parameter)
        return np.concatenate([state, free + gradients[..., self._size :] * self._memory], axis=-1)

    def _masked(self, rows: Array, side: int) -> Array:
        return rows if self._masks is None else rows * self._masks[side]

"""Tangent-linear and adjoint runs of any model.

They are exact for the discrete scheme where a Runge–Kutta model defines `tendency_vjp`; see
`runge_kutta_adjoint`. Any other model gets its Jacobian by one batch of central differences.
"""

from typing import Protocol

import numpy as np

from daexp.models.derivatives.differences import Jacobian, difference_steps
from daexp.models.derivatives.runge_kutta_adjoint import RungeKuttaTape
from daexp.models.state_space import StateSpace
from daexp.models.time_means import SIMPSON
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
    means, ramps = model.schedule.means, model.inputs.ramps if model.inputs else []
    by_member = {*model.input_draws.inputs, *(model.unknowns.columns if model.unknowns else ())}
    if (means and not means.terms) or model.schedule.snapshots or by_member.intersection(ramps):
        return False
    formulas, estimated = model.formulas, model.unknowns.names if model.unknowns else ()
    if formulas.switches or not formulas.names.isdisjoint({*by_member, *estimated}):
        return False
    return hasattr(model.dynamics, "tendency_vjp") and model.dynamics.integrator == "rk4"


def linearize(
    model: StateSpace, states: Array, start: float, end: float, scale: Array
) -> Linearization:
    """Linearize about one state, or one a row. `scale` is each variable's typical size."""
    if not has_exact_adjoint(model) or (end == start and model.hidden_size):
        return _ByDifferences(model, states, start, end, scale)
    acts_between_steps = model.is_bounded or len(model.varying) or model.schedule.means
    spans = list((model.spans if acts_between_steps else model.stretches)(start, end))
    if len(spans) > 1 or model.schedule.means:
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
        step = _WithMeans if model.schedule.means else _Exact
        for span in spans:
            self._steps.append(step(model, self.forecast, *span, scale))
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
    """The tape of the plain model, with the chain rule for its events, bounds and parameters.

    The tail of a state, its errors of the inputs and its free numbers, moves by an affine map.
    """

    def __init__(
        self, model: StateSpace, states: Array, start: float, end: float, scale: Array
    ) -> None:
        self._size = size = model.state_size
        clip = model.state_layout.clip if model.is_bounded else np.asarray
        state, tail, drawn = states[..., :size], states[..., size:], model.input_draws
        jumped = model.schedule.leaving(clip(state).T, start, end).T
        self.entry = clip(jumped)
        """The state after the events at the start."""

        def parts(tail: Array) -> tuple[Array, Array]:
            errors = drawn.leaving(tail[..., : drawn.size], model.schedule.due(start, end), None)
            return errors, tail[..., drawn.size :]

        own: dict[str, Array] = {}
        if model.is_augmented:
            steps, middle = difference_steps(tail, scale[size:]), (start + end) / 2
            own = model.by_member(*parts(_shifted(tail, steps)), middle, middle)
            ahead, behind = np.stack(list(own.values()), axis=-1)
            self._transform = Jacobian((ahead - behind) / (2 * steps[..., None]))
            # From the scales of the tail to those of the parameters themselves.
            reach = np.atleast_2d(scale[size:] @ np.abs(self._transform.slopes)).max(axis=0)
            scale = np.append(scale[:size], reach)
        params = model.during(*parts(tail), start, end - start, model.params)
        self._tape = RungeKuttaTape(model.dynamics, self.entry, start, end, params, [*own], scale)
        self.forecast = clip(self._tape.forecast)
        self._masks, self._memory = None, None
        zeroed = model.schedule.zeroed(start, end)
        if model.is_bounded or zeroed is not None:
            kept = (clip(state) == state) & (self.entry == jumped)
            kept[..., [] if zeroed is None else zeroed] = False
            self._masks = (kept, self.forecast == self._tape.forecast)
        if model.is_augmented:
            errors, free = parts(tail)
            of_errors, of_free = parts(np.eye(tail.shape[-1]))
            if unknowns := model.unknowns:
                free = unknowns.drift(free, end - start, None)
                of_free = of_free * np.exp(-unknowns.rates * (end - start))
            self._memory = np.hstack([drawn.renewed(of_errors, None), of_free])
            self.forecast = np.concatenate([self.forecast, drawn.renewed(errors, None), free], -1)

    def tangent(self, directions: Array) -> Array:
        state, tail = directions[..., : self._size], directions[..., self._size :]
        changes = tail if self._memory is None else self._transform.tangent(tail)
        state = self.masked(self._tape.tangent(self.masked(state, 0), changes), 1)
        if self._memory is None:
            return state
        return np.concatenate([state, tail @ self._memory], axis=-1)

    def adjoint(self, gradients: Array) -> Array:
        state, by_parameter = self._tape.adjoint(self.masked(gradients[..., : self._size], 1))
        state = self.masked(state, 0)
        if self._memory is None:
            return state
        tail = self._transform.adjoint(by_parameter) + gradients[..., self._size :] @ self._memory.T
        return np.concatenate([state, tail], axis=-1)

    def masked(self, rows: Array, side: int) -> Array:
        """Leave out the variables that a bound or a reset fixes, at the start (0) or the end."""
        return rows if self._masks is None else rows * self._masks[side]


class _WithMeans:
    """One step, whose running means take in H (x₀ + 4 x½ + x₁) / 6."""

    def __init__(
        self, model: StateSpace, states: Array, start: float, end: float, scale: Array
    ) -> None:
        schedule, self._size = model.schedule, model.state_size
        assert schedule.means
        self._span = slice(self._size, self._size + schedule.means.size)
        plain, (rest, means) = model.without_means, self._split(states)
        self._half, self._whole = (
            _Exact(plain, rest, start, until, self._split(scale)[0])
            for until in ((start + end) / 2, end)
        )
        self._observe = schedule.means.matrix(self._size)
        self._shares = schedule.means.shares(start, end, schedule.slack(start))
        path = self._whole.entry, self._half.forecast, self._whole.forecast
        self.forecast = self._joined(means, *path)

    def tangent(self, directions: Array) -> Array:
        rest, means = self._split(directions)
        entry = self._whole.masked(rest[..., : self._size], 0)
        return self._joined(means, entry, self._half.tangent(rest), self._whole.tangent(rest))

    def adjoint(self, gradients: Array) -> Array:
        rest, means = self._split(gradients)
        pull = np.zeros(rest.shape)
        pull[..., : self._size] = (means * self._shares) @ self._observe
        rest = self._whole.adjoint(rest + SIMPSON[1] * pull) + self._half.adjoint(
            SIMPSON[0.5] * pull
        )
        state = rest[..., : self._size] + self._whole.masked(
            SIMPSON[0] * pull[..., : self._size], 0
        )
        return np.concatenate([state, means * (1 - self._shares), rest[..., self._size :]], axis=-1)

    def _split(self, rows: Array) -> tuple[Array, Array]:
        return np.delete(rows, self._span, axis=-1), rows[..., self._span]

    def _joined(self, means: Array, *path: Array) -> Array:
        size = self._size
        state = sum(w * x[..., :size] for w, x in zip(SIMPSON.values(), path, strict=True))
        means = means + (state @ self._observe.T - means) * self._shares
        return np.concatenate([path[-1][..., :size], means, path[-1][..., size:]], axis=-1)

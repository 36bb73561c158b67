"""The model as a method sees it: one state, and one way to advance it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from daexp.models.input_draws import InputDraws
from daexp.models.interval_error import IntervalError
from daexp.models.layout import Field, Layout
from daexp.models.noise import as_matrix
from daexp.models.parameters import Changing, params_at
from daexp.models.parameters import Params as Params
from daexp.models.prior import JoinedPrior, Prior
from daexp.models.schedule import Schedule
from daexp.models.snapshots import Snapshots
from daexp.models.time_means import SIMPSON, TRAPEZOID, TimeMeans
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array, triangular_root
from daexp.numerics.draws import Draws

if TYPE_CHECKING:
    from daexp.models.base import Model


@dataclass
class StateSpace:
    """x₀ ~ prior, and at each step x ← clip(step(x, t, dt, θ) + noise).

    The state is the model's variables, then the hidden ones (running means, and a member's errors
    of the inputs), then a free number for each estimated parameter. θ holds the model's own values,
    the inputs as they stand, and each member's estimates.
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
        series, means = self.inputs.series if self.inputs else {}, self.schedule.memory
        self.formulas = self.dynamics.formulas
        observed = self.dynamics.observed_params | self.dynamics.error_params
        self.input_draws = InputDraws(series, self.formulas.behind(observed))
        self.hidden_size = (means.size if means else 0) + self.input_draws.size
        self.first_parameter = self.state_size + self.hidden_size
        self.is_augmented = bool(self.unknowns or self.hidden_size)
        self.layout = self.state_layout
        if self.is_augmented:
            names = self.unknowns.names if self.unknowns else []
            self.layout = _Augmented(self.state_layout, means, self.input_draws.size, names)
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
        """A state may be multiplied by an uncertain input, which only trials would show."""
        is_plain = self._adds_nothing_nonlinear and not self.input_draws.size
        return is_plain and self.dynamics.is_proven_linear

    @cached_property
    def is_linear(self) -> bool:
        cases = self.inputs.extremes() if self.inputs else [{}]
        if formulas := self.formulas:  # One that is 0 at first may hide a term.
            cases = [formulas.at({**self.params, **case}, 0.0) for case in cases]
            cases += [case | dict.fromkeys(formulas.timed - {"t"}, 0.73) for case in cases]
        return self._adds_nothing_nonlinear and all(map(self.dynamics.is_linear_with, cases))

    @property
    def is_constant(self) -> bool:
        """Whether a gap of one length always gives the same linear map, and the same noise."""
        model = self.dynamics
        is_timed = self.schedule or model.depends_on_time or self.formulas.depend_on_time
        has_fixed_noise = not model.noise or model.noise.names <= model.params.keys()
        return self.is_proven_linear and model.is_autonomous and has_fixed_noise and not is_timed

    @property
    def has_noise(self) -> bool:
        dynamics = self.dynamics
        has_own = dynamics.noise or dynamics.has_chance
        return bool(has_own or len(self.varying) or self.input_draws.size or self.error)

    @property
    def noise_differs_by_member(self) -> bool:
        """Whether the user's noise is an expression of variables or of estimated parameters."""
        noise = self.dynamics.added_noise
        fixed = {"t", *self.params} - set(self.unknowns.names if self.unknowns else ())
        fixed -= self.input_draws.inputs.keys()
        return bool(noise and self.formulas.behind(noise.names) - fixed)

    @property
    def unknown_noise_levels(self) -> list[str]:
        """The estimated parameters that act through the size of the noise alone."""
        model = self.dynamics
        alone = model.noise_params - self.formulas.behind(
            model.used_params() | model.observed_params
        )
        return [name for name in (self.unknowns.names if self.unknowns else ()) if name in alone]

    def prior(self, of_state: Prior) -> Prior:
        parts = [self.input_draws.prior()] if self.input_draws.size else []
        if means := self.schedule.memory:  # Nothing depends on how they start.
            parts.insert(0, Prior(np.zeros(means.size), np.zeros(means.size)))
        parts += [self.unknowns.prior] if self.unknowns else []
        return JoinedPrior.of(of_state, reduce(JoinedPrior.of, parts)) if parts else of_state

    def with_hidden(self, states: Array) -> Array:
        """Return the model's own variables, followed by hidden ones that are 0."""
        if not self.hidden_size:
            return states
        return np.concatenate([states, np.zeros((*states.shape[:-1], self.hidden_size))], axis=-1)

    def split(self, states: Array, time: float) -> tuple[Array, dict[str, Array]]:
        """Return the model's own variables, and the parameters that each member has its own of."""
        _, errors, free = self._parts(states[..., self.state_size :])
        return states[..., : self.state_size], self.by_member(errors, free, time)

    def by_member(
        self, errors: Array, free: Array, time: Any, near: float | None = None
    ) -> dict[str, Array]:
        """Return the uncertain inputs, and then the estimated parameters, in their own units."""
        drawn = self.input_draws.values(errors, time, near)
        return drawn | self.unknowns.values(free, time, near) if self.unknowns else drawn

    def parameters(self, states: Array, time: float) -> dict[str, Any]:
        """Return every parameter: the model's own, the inputs at `time`, and the estimates.

        Those that are expressions are evaluated on these.

        An estimate has the shape of `states` less its last axis, and the rest are numbers. This is
        what an expression made by `Model.expression` takes:
        `expression.evaluate(model.parameters(states, time) | {"t": time})`.
        """
        given = {**self.params, **self.inputs_at(time), **self.split(states, time)[1]}
        return self.formulas.at(given, time)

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
        elif noise:
            _, errors, free = self._parts(state[self.state_size :])
            errors = self.input_draws.leaving(errors, self.schedule.due(t, t + dt), None)
            x = self._clipped(self.schedule.leaving(x, t, t + dt))
            root = noise.root(x, t, dt, self.during(errors, free, t, dt, self.params))
        kicks = self.unknowns.kick(dt) if self.unknowns else np.empty(0)
        if self.hidden_size:
            kicks = np.append(np.zeros(self.hidden_size), kicks)
            kicks[self._spares - self.state_size] = 1
        moves_state = self._may_jump and len(self.varying)
        if root.ndim == 1 and not moves_state:
            return np.append(root, kicks)
        root = triangular_root(root) if len(root) > len(x) else as_matrix(root)
        whole = as_matrix(np.append(np.zeros(len(x)), kicks))
        whole[: len(root), : len(x)] = root
        if moves_state:
            rows = self.first_parameter + self.varying
            up, down = (self._parts((state + s * whole[rows])[:, len(x) :])[1:] for s in (1, -1))
            ahead, behind = (self._rate_terms(*each, t + dt, self.params) for each in (up, down))
            whole[rows, : len(x)] = (ahead - behind) / 2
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
        each_step = np.concatenate([noisy, self._spares, self.first_parameter + self.varying])
        moved = [noisy[:0]]
        for span in self.error.spans(start, end) if self.error else [(start, end)]:
            if self.error:
                moved.append(np.arange(self.state_size))
            if len(each_step):
                moved.append(np.tile(each_step, sum(1 for _ in self.steps(*span))))
        return np.concatenate(moved)

    @cached_property
    def without_means(self) -> "StateSpace":
        return replace(self, schedule=replace(self.schedule, means=None))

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
        state, tail = states[..., : self.state_size], states[..., self.state_size :]
        if draws is None or self.error is None:
            state, tail = self._walk(state, tail, start, end, draws, params)
        else:
            for first, last in self.error.spans(start, end):
                errors = self.error.draw(state, last - first, draws)
                state, tail = self._walk(state, tail, first, last, draws, params)
                state = self._clipped((state + errors).T).T
        return np.concatenate([state.T, tail.T]).T if self.is_augmented else state

    def during(self, errors: Array, free: Array, t: float, dt: float, params: Params) -> Params:
        """Return the parameters of a step, given the inputs' errors and the free numbers."""
        middle = t + dt / 2  # It finds the row, where rounding may put `t` just before its time.

        def at(time: Any) -> Params:
            given = self.inputs.at(time, middle) if self.inputs else {}
            by_member = self.by_member(errors, free, time, middle) if own is None else own
            return formulas.at({**params, **given, **by_member}, time)

        formulas, has_ramps = self.formulas, self.inputs and self.inputs.ramps
        own = None if has_ramps else self.by_member(errors, free, middle, middle)
        if not (has_ramps or formulas.depend_on_time):
            return at(middle)
        changing = Changing(at, middle)
        if not self.dynamics.has_rates:  # A map has the time of its step's start, as `t` is for it.
            changing.update(formulas.at(changing, t))
        return changing

    def _walk(
        self,
        state: Array,
        tail: Array,
        start: float,
        end: float,
        draws: Draws | None,
        params: Params,
    ) -> tuple[Array, Array]:
        """A parameter that varies is held through each step, and moves after it."""
        schedule, x = self.schedule, self._clipped(np.ascontiguousarray(state.T))
        means, errors, free = self._parts(tail)
        now, changes = params, len(self.varying) or (self.inputs and self.inputs.ramps)
        changes = changes or self.formulas.depend_on_time
        level = self._rate_terms(errors, free, start, params) if self._may_jump else None
        for first, last in self.stretches(start, end):
            if schedule.snapshots:
                at_first = self.during(errors, free, first, 0.0, params)
                means = schedule.snapshots.taken(means, x.T, schedule.due(first, last), at_first)
            if schedule:
                x = self._clipped(np.ascontiguousarray(schedule.leaving(x, first, last)))
            if self.input_draws.size:
                errors = self.input_draws.leaving(errors, schedule.due(first, last), draws)
                # Linear methods pass no draws, and need the errors to act linearly.
                errors = self.input_draws.possible(errors) if draws else errors
            for t, dt in self.dynamics.steps(first, last):
                if changes or (t == first and (self.inputs or self.unknowns or self.formulas)):
                    now = self.during(errors, free, t, dt, params)
                until = last if t + 1.000001 * dt > last else t + dt
                if level is not None:
                    x = (x.T + self.dynamics.rate_terms(params_at(now, t)) - level).T
                    level = self.dynamics.rate_terms(params_at(now, until))
                if schedule.means:
                    x, mean = self._move_and_average(x, t, dt, until, now, draws)
                    means = means + (mean - means) * schedule.means.shares(
                        t, until, schedule.slack(t)
                    )
                else:
                    x = self._clipped(self.dynamics.move(x, t, dt, until, now, draws))
                if self.input_draws.size:
                    errors = self.input_draws.renewed(errors, draws)
                if self.unknowns and len(self.varying):
                    free = self.unknowns.drift(free, dt, draws)
        if level is not None:
            x = (x.T + self._rate_terms(errors, free, end, params) - level).T
        return x.T, np.concatenate([means, errors, free], axis=-1) if self.hidden_size else free

    @property
    def _may_jump(self) -> bool:
        """Whether a parameter whose rate of change moves the state may jump between steps."""
        return self.dynamics.has_rate_terms and bool(self.inputs or len(self.varying))

    def _rate_terms(self, errors: Array, free: Array, time: float, params: Params) -> Array:
        """Return `Model.rate_terms` as the step that arrives at `time` leaves it."""
        arriving = self.during(errors, free, time, -2 * self.schedule.slack(time), params)
        return self.dynamics.rate_terms(params_at(arriving, time))

    def _move_and_average(
        self, x: Array, t: float, dt: float, end: float, params: Params, draws: Draws | None
    ) -> tuple[Array, Array]:
        """Return the state after a step, and the step's means. Added noise comes after those."""
        model, means = self.dynamics, self.schedule.means
        assert means
        noise = None if model.has_chance and isinstance(draws, np.random.Generator) else model.noise
        moved = model.move(x, t, dt, end, params, None if noise else draws)
        path = {0.0: x, 1.0: self._clipped(moved)}
        if model.has_rates:
            path[0.5] = self._clipped(model.step_under(x, t, dt / 2, params))
        mean = sum(
            weight * means.observe(path[share].T, params_at(params, t + share * dt))
            for share, weight in (SIMPSON if model.has_rates else TRAPEZOID).items()
        )
        if noise and draws:
            return self._clipped(moved + noise.draw(x, t, dt, params, draws)), np.asarray(mean)
        return path[1.0], np.asarray(mean)

    def _parts(self, tail: Array) -> tuple[Array, Array, Array]:
        """Return the running means, the inputs' errors and the free numbers."""
        first, last = self.hidden_size - self.input_draws.size, self.hidden_size
        return tail[..., :first], tail[..., first:last], tail[..., last:]

    @property
    def _spares(self) -> Array:
        """The places of the inputs' errors that are drawn anew after each step."""
        return self.first_parameter - self.input_draws.size + self.input_draws.spares

    def _clipped(self, x: Array) -> Array:
        return self.state_layout.clip(x.T).T if self.is_bounded else x

    @property
    def _adds_nothing_nonlinear(self) -> bool:
        is_bent = self.schedule.snapshots and not self.schedule.snapshots.is_linear
        return not (self.unknowns or self.error or self.is_bounded or is_bent)


class _Augmented(Layout):
    """A parameter or an input acts everywhere, so its position is NaN."""

    def __init__(
        self, state: Layout, means: TimeMeans | Snapshots | None, errors: int, names: list[str]
    ) -> None:
        counts = {"hidden.mean": means.size if means else 0, "hidden.input": errors}
        hidden = (Field(name, (count,)) for name, count in counts.items() if count)
        super().__init__(*state.fields, *hidden, *(Field(f"estimate.{name}") for name in names))
        self._state, self._sites = state, means.positions if means else None

    @property
    def is_placed(self) -> bool:
        return self._state.is_placed

    @cached_property
    def positions(self) -> Array | None:
        if (known := self._state.positions) is None:
            return None
        known = known if self._sites is None else np.vstack([known, self._sites])
        return np.pad(known, ((0, self.size - len(known)), (0, 0)), constant_values=np.nan)

"""Models made from another model, which give every method a feature at once."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array


class Wrapper(Model):
    """Behaves as `inner`. A subclass defines `advance`, and has no `step` or `tendency`."""

    def __init__(self, inner: Model) -> None:
        super().__init__(dt=inner.dt, params=inner.params)
        self.inner = inner

    def describe(self) -> Layout:
        return self.inner.layout

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.inner.typical_state(rng)

    @cached_property
    def noise(self) -> Array | None:
        return self.inner.noise

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        return self.inner.steps(start, end)

    def spans(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield where each step starts and ends."""
        times = [t for t, _ in self.steps(start, end)]
        return pairwise([*times, end])


def unwrapped(model: Model) -> Model:
    return unwrapped(model.inner) if isinstance(model, Wrapper) else model


class Bounded(Wrapper):
    """Keeps the state within its fields' bounds, wherever an analysis or noise has put it.

    States are cut off rather than transformed, since a bound such as zero is often their value.
    """

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        clip = self.layout.clip
        states = clip(states)
        for span in self.spans(start, end):
            states = clip(self.inner.advance(states, *span, rng, params))
        return states


class Augmented(Wrapper):
    """The state, followed by a free number for each estimated parameter."""

    def __init__(self, inner: Model, unknowns: Unknowns) -> None:
        super().__init__(inner)
        self.unknowns = unknowns
        self.state_size = inner.layout.size

    def describe(self) -> Layout:
        return _AugmentedLayout(self.inner.layout, self.unknowns.names)

    def typical_state(self, rng: np.random.Generator) -> Array:
        return np.append(self.inner.typical_state(rng), self.unknowns.prior.mean)

    @cached_property
    def noise(self) -> Array | None:
        of_state = np.zeros(self.state_size) if self.inner.noise is None else self.inner.noise
        std = np.append(of_state, self.unknowns.prior.std * np.sqrt(2 * self.unknowns.rates))
        return std if std.any() else None

    def noise_over(self, dt: float) -> Array:
        std = super().noise_over(dt)
        std[self.state_size :] = self.unknowns.prior.std * np.sqrt(
            -np.expm1(-2 * self.unknowns.rates * dt)
        )
        return std

    def split(self, states: Array) -> tuple[Array, dict[str, Array]]:
        """Return the model's own state, and the estimated parameters in their own units."""
        return states[..., : self.state_size], self.unknowns.values(states[..., self.state_size :])

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        """A parameter that varies is held through each step, and moves after it."""
        for first, last in self.spans(start, end) if self.unknowns.rates.any() else [(start, end)]:
            state, estimated = self.split(states)
            state = self.inner.advance(state, first, last, rng, {**(params or {}), **estimated})
            free = self.unknowns.drift(states[..., self.state_size :], last - first, rng)
            states = np.concatenate([state.T, free.T]).T
        return states


class _AugmentedLayout(Layout):
    """A parameter acts everywhere, so its position is NaN."""

    def __init__(self, state: Layout, names: list[str]) -> None:
        parameters = (Field(f"estimate.{name}") for name in names)
        super().__init__(*state.fields, *parameters, period=state.period.tolist())
        self._state = state

    @cached_property
    def positions(self) -> Array | None:
        if self._state.positions is None:
            return None
        extra = ((0, self.size - self._state.size), (0, 0))
        return np.pad(self._state.positions, extra, constant_values=np.nan)

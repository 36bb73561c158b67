"""The cost of a window, J(v, η) = ½ |v|² + ½ Σ |ηₖ|² + ½ Σ |R^(-1/2) (yₜ − H(xₜ))|².

The run starts at xᵇ + U v, for B = U Uᵀ, and under a weak constraint each step is
xₖ = M(xₖ₋₁) + Q^(1/2) ηₖ. The control holds v (the rank of U), and then each ηₖ (n).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daexp.models.derivatives.linearization import Linearization, linearize
from daexp.models.noise import coloured
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, is_sound
from daexp.numerics.covariance import Root
from daexp.observations.batch import Observations
from daexp.observations.error_laws import GaussianErrors
from daexp.observations.linearization import linearize_operator


class Leg(NamedTuple):
    """A stretch of the model's run, and a root of the noise that follows it."""

    start: float
    end: float
    noise: Array | None


def legs_through(
    model: StateSpace, state: Array, times: Sequence[float], *, weak: bool
) -> list[list[Leg]]:
    """Return the legs up to each later time. A Q that follows the state is that of `state`'s run.

    Were Q to follow the control, the cost would fall wherever the run made its own noise larger.
    """
    if not (weak and model.has_noise):
        return [[Leg(start, end, None)] if end > start else [] for start, end in pairwise(times)]
    noise, legs = model.dynamics.noise, list[list[Leg]]()
    for span in pairwise(times):
        legs.append([])
        for t, dt in model.steps(*span):
            legs[-1].append(Leg(t, t + dt, model.noise_root(state, t, dt)))
            if noise and not noise.is_constant:
                state = model.advance(state, t, t + dt)
    return legs


@dataclass
class Window:
    model: StateSpace
    background: Array
    root: Root
    scale: Array
    """Each variable's typical error."""
    legs: list[list[Leg]]
    """Those that lead up to each observation time."""
    forcing: Sequence[Array] = ()
    """The noise that earlier windows found for the first legs."""
    timescale: float | None = None
    """The correlation time of the model's noise."""

    @property
    def controls(self) -> int:
        noisy = sum(leg.noise is not None for legs in self.legs for leg in legs)
        return self.root.rank + noisy * len(self.background)

    def noises(self, controls: Array) -> Iterator[Array]:
        """Yield the part of the controls that belongs to each noisy leg."""
        size, own = len(self.background), self.model.state_size
        starts = range(self.root.rank, controls.shape[-1], size)
        parts = (controls[..., first : first + size] for first in starts)
        if not self.timescale:
            yield from parts
            return
        error: Array | float = 0.0
        for part, (kept, fresh, scale) in zip(parts, self._persistence, strict=True):
            error = kept * error + fresh * part[..., :own]
            yield np.concatenate([scale * error, part[..., own:]], axis=-1)

    def noises_transposed(self, gradients: list[Array]) -> list[Array]:
        """Apply the transpose of `noises` to the legs' gradients, which come last first."""
        if not self.timescale:
            return gradients[::-1]
        own, parts = self.model.state_size, []
        later: Array | float = 0.0
        for gradient, (kept, fresh, scale) in zip(gradients, self._persistence[::-1], strict=True):
            total = later + scale * gradient[..., :own]
            parts.append(np.concatenate([fresh * total, gradient[..., own:]], axis=-1))
            later = kept * total
        return parts[::-1]

    @cached_property
    def _persistence(self) -> list[tuple[float, float, float]]:
        """aₖ = ρ aₖ₋₁ + √(1 − ρ²) ηₖ, scaled to add up over long times as white noise does."""
        assert self.timescale
        legs = [leg for legs in self.legs for leg in legs if leg.noise is not None]
        halves = np.array([leg.end - leg.start for leg in legs]) / (2 * self.timescale)
        kept = np.append(0.0, np.exp(-halves[:-1] - halves[1:]))[: len(legs)]
        return list(zip(kept, np.sqrt(1 - kept**2), np.sqrt(np.tanh(halves)), strict=True))


class LinearObservations:
    """One time's observations, linearized about a state and whitened."""

    def __init__(self, batch: Observations, state: Array, scale: Array) -> None:
        assert isinstance(batch.errors, GaussianErrors)
        self.errors = batch.errors
        self._linear = linearize_operator(batch.operator, state, scale, batch.periods)
        self.misfit = self.errors.whiten(batch.misfit(self._linear.values))

    def tangent(self, directions: Array) -> Array:
        return self.errors.whiten(self._linear.tangent(directions))

    def adjoint(self, gradients: Array) -> Array:
        if self.errors.is_independent:
            return self._linear.adjoint(self.errors.whiten(gradients))
        return self._linear.adjoint(gradients @ self._whitening.T)

    @cached_property
    def _whitening(self) -> Array:
        return self.errors.whiten(np.eye(len(self.misfit)))


class Trajectory:
    """The run that a control gives. If it blows up, it ends there and its cost is infinite."""

    def __init__(self, window: Window, control: Array) -> None:
        self.window, self.control = window, control
        self.first = state = window.background + window.root.apply(control[: window.root.rank])
        self.states: list[Array] = []
        self.links: list[list[tuple[Linearization, Array | None]]] = []
        self.forcing: list[Array] = []
        self.observed: list[LinearObservations | None] = []
        self.cost = math.inf
        noises, earlier = window.noises(control), iter(window.forcing)
        for legs in window.legs:
            self.links.append([])
            for start, end, noise in legs:
                linear = linearize(window.model, state, start, end, window.scale)
                self.links[-1].append((linear, noise))
                state = linear.forecast
                if noise is not None:
                    self.forcing.append(coloured(next(noises), noise) + next(earlier, 0.0))
                    state = state + self.forcing[-1]
            if not is_sound(state):
                return
            self.states.append(state)

    def is_sound(self) -> bool:
        return len(self.states) == len(self.window.legs)

    def observe(self, batches: Sequence[Observations | None]) -> None:
        """Set the run beside each time's usable observations, if it has any."""
        if self.is_sound():
            pairs, scale = zip(batches, self.states, strict=True), self.window.scale
            self.observed = [LinearObservations(b, x, scale) if b else None for b, x in pairs]
            self.misfit = np.concatenate([np.empty(0), *(o.misfit for o in self.observed if o)])
            self.cost = float(self.control.dot(self.control) + self.misfit.dot(self.misfit)) / 2

    def responses(self, controls: Array) -> Iterator[Array]:
        """Yield the state's response to changes of the control, at each observation time."""
        root, noises = self.window.root, self.window.noises(controls)
        change = root.apply(controls[..., : root.rank])
        for links in self.links:
            for linear, noise in links:
                change = linear.tangent(change)
                if noise is not None:
                    change = change + coloured(next(noises), noise)
            yield change

    def tangent(self, controls: Array) -> Array:
        """Apply G, the derivative of all whitened predictions by the control."""
        pairs = zip(self.observed, self.responses(controls), strict=True)
        return np.concatenate([each.tangent(change) for each, change in pairs if each], -1)

    def adjoint(self, gradients: Array) -> Array:
        end, parts = gradients.shape[-1], []
        state = np.zeros((*gradients.shape[:-1], len(self.first)))
        for observed, links in zip(self.observed[::-1], self.links[::-1], strict=True):
            if observed:
                state = state + observed.adjoint(gradients[..., end - len(observed.misfit) : end])
                end -= len(observed.misfit)
            for linear, noise in reversed(links):
                if noise is not None:
                    parts.append(coloured(state, noise.T))
                state = linear.adjoint(state)
        window = self.window
        return np.concatenate([window.root.transpose(state), *window.noises_transposed(parts)], -1)

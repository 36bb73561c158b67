"""Parameters that follow a given series in time, such as a dose or a rainfall."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.wrappers import Wrapper
from daexp.numerics.arrays import Array


class Inputs:
    """Each value holds from its time until the next; the first also holds before its time."""

    def __init__(self, series: Mapping[str, tuple[Array, Array]]) -> None:
        """`series` holds each parameter's increasing times, and its values at those."""
        self.names = list(series)
        self._series = {}
        for name, (times, values) in series.items():
            changes = np.flatnonzero(np.diff(values)) + 1
            self._series[name] = times[changes], values[np.append(0, changes)]
        self._changes = np.unique(np.concatenate([times for times, _ in self._series.values()]))

    def at(self, time: float) -> dict[str, float]:
        return {
            name: float(values[times.searchsorted(time, "right")])
            for name, (times, values) in self._series.items()
        }

    def stretches(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Cut a span of time wherever an input changes."""
        changes = self._changes
        inside = changes[changes.searchsorted(start, "right") : changes.searchsorted(end)]
        return pairwise([start, *inside.tolist(), end])

    def extremes(self) -> list[dict[str, float]]:
        """Return the inputs as they stand when each is at its least, and at its greatest."""
        return [
            self.at(np.append(-np.inf, times)[index])
            for times, values in self._series.values()
            for index in (values.argmin(), values.argmax())
        ]

    def content(self) -> bytes:
        return b"".join(part.tobytes() for pair in self._series.values() for part in pair)


class Driven(Wrapper):
    """Gives the model its inputs, and lands a step on each time at which one changes."""

    def __init__(self, inner: Model, inputs: Inputs) -> None:
        super().__init__(inner)
        self.inputs = inputs

    @property
    def is_linear(self) -> bool:
        return self.inner.is_proven_linear or self._seems_linear

    @property
    def is_proven_linear(self) -> bool:
        return self.inner.is_proven_linear

    @cached_property
    def _seems_linear(self) -> bool:
        return all(map(self.inner.is_linear_with, self.inputs.extremes()))

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        for stretch in self.inputs.stretches(start, end):
            yield from self.inner.steps(*stretch)

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        for first, last in self.inputs.stretches(start, end):
            # At the midpoint, since rounding may put a step's start just before a change.
            values = {**(params or {}), **self.inputs.at((first + last) / 2)}
            states = self.inner.advance(states, first, last, rng, values)
        return states

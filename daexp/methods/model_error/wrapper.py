"""The model, with a draw of its error added once an interval."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from daexp.methods.model_error.laws import Law
from daexp.models.base import Model
from daexp.models.wrappers import Wrapper
from daexp.numerics.arrays import Array


def interval_ends(start: float, end: float, interval: float) -> list[float]:
    """Cut a span into equal parts of about one interval, and return where they end."""
    if end <= start:
        return []
    count = max(1, round((end - start) / interval))
    return [*(start + (end - start) * k / count for k in range(1, count)), end]


class WithError(Wrapper):
    """It is the plain model until it is given a law, which may first have to be trained."""

    carried: ClassVar[tuple[str, ...]] = ("normal",)

    def __init__(self, inner: Model, timescale: float | None = None) -> None:
        super().__init__(inner)
        self.normal: Array | None = None
        """The numbers behind each member's last errors, if the next ones depend on them."""
        self._timescale = timescale
        self._law: Law | None = None

    def follow(self, law: Law, interval: float) -> None:
        self._law, self._interval = law, interval

    @cached_property
    def noise(self) -> Array | None:
        if self._law is None:
            return self.inner.noise
        own = self._law.std / math.sqrt(self._interval)
        return own if self.inner.noise is None else np.hypot(own, self.inner.noise)

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """A step is an interval, since smoothers count a draw for each."""
        if self._law is None:
            return self.inner.steps(start, end)
        times = [start, *interval_ends(start, end, self._interval)]
        return ((first, last - first) for first, last in pairwise(times))

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        if rng is None or self._law is None:
            return self.inner.advance(states, start, end, rng, params)
        for first, last in pairwise([start, *interval_ends(start, end, self._interval)]):
            normal = self._remembering(rng.standard_normal(states.shape), last - first)
            errors = self._law.errors(states, normal, (last - first) / self._interval)
            states = self.inner.advance(states, first, last, rng, params) + errors
        return states

    def _remembering(self, fresh: Array, span: float) -> Array:
        if self._timescale is None:
            return fresh
        if self.normal is not None:
            memory = math.exp(-span / self._timescale)
            fresh = memory * self.normal + math.sqrt(1 - memory**2) * fresh
        self.normal = fresh
        return fresh


def draws_errors(model: Model) -> bool:
    """Say whether it wraps a `WithError`, which `noise` does not show until there is a law."""
    return isinstance(model, WithError) or (
        isinstance(model, Wrapper) and draws_errors(model.inner)
    )

"""Running means of observed quantities, which are hidden variables of the state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daexp.models.marks import Marks
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array

SIMPSON = {0.0: 1 / 6, 0.5: 4 / 6, 1.0: 1 / 6}
TRAPEZOID = {0.0: 1 / 2, 1.0: 1 / 2}
"""The weight of the state after each share of a step. A model with no rates has only its ends."""


@dataclass(frozen=True)
class TimeMeans:
    """At each step m ← m + s (h̄ − m), for the step's own mean h̄ and its share s of the span."""

    observe: Callable[[Array, Params], Array]
    """From one state, or one a row, to the quantities."""
    places: Mapping[bytes, int]
    """Each quantity's place, by its name and any position."""
    positions: Array | None
    groups: list[tuple[Array, Marks]]
    """The places of quantities whose spans end at the same times, and those."""
    start: float
    terms: tuple[Array, Array] | None
    """If they are weighted sums of variables: the indices and weights, quantities × terms."""

    @cached_property
    def size(self) -> int:
        return sum(len(places) for places, _ in self.groups)

    def shares(self, start: float, end: float, slack: float) -> Array:
        """Return a step's share of each span so far: 1 just after a mark, so a mean restarts."""
        shares = np.ones(self.size)
        for places, marks in self.groups:
            since = max(marks.latest(start + slack), self.start)
            if since < start - slack:
                shares[places] = (end - start) / (end - since)
        return shares

    def matrix(self, variables: int) -> Any:
        """Return `observe` as a sparse matrix, quantities × variables."""
        from scipy.sparse import csr_array

        assert self.terms
        indices, weights = self.terms
        rows = np.repeat(np.arange(self.size), indices.shape[1])
        return csr_array((weights.ravel(), (rows, indices.ravel())), (self.size, variables))

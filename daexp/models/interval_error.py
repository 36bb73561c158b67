"""A draw of the model's error, added once an interval."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Protocol

from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws


class Law(Protocol):
    def errors(self, states: Array, normal: Array, share: float) -> Array:
        """Return the errors of forecasts from `states`, over this `share` of an interval."""


def interval_ends(start: float, end: float, interval: float) -> list[float]:
    """Cut a span into equal parts of about one interval, and return where they end."""
    if end <= start:
        return []
    count = max(1, round((end - start) / interval))
    return [*(start + (end - start) * k / count for k in range(1, count)), end]


@dataclass
class IntervalError:
    timescale: float | None = None
    law: Law | None = None
    """It may first have to be trained, and is given with `interval` before any draw."""
    interval: float = math.inf
    normal: Array | None = None
    """The numbers behind each member's last errors, if the next ones depend on them."""

    carried: ClassVar[tuple[str, ...]] = ("normal",)

    def spans(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        return pairwise([start, *interval_ends(start, end, self.interval)])

    def draw(self, states: Array, span: float, draws: Draws) -> Array:
        assert self.law
        normal = draws.standard_normal(states.shape)
        if self.timescale is not None:
            if self.normal is not None:
                memory = math.exp(-span / self.timescale)
                normal = memory * self.normal + math.sqrt(1 - memory**2) * normal
            self.normal = normal
        return self.law.errors(states, normal, span / self.interval)

"""The observations of several times, as arrays with the time first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations


@dataclass(frozen=True)
class Series:
    """Consecutive times that share their instruments, which are those of `first`."""

    first: Observations
    times: Array
    values: Array
    """Times × values, like the next two."""
    originals: Array | None
    sides: Array | None = None

    def __iter__(self) -> Iterator[Observations]:
        first, count = self.first, len(self.times)
        operator, errors, limit = first.operator, first.errors, first.reject_beyond
        optional = ([None] * count if a is None else a for a in (self.originals, self.sides))
        rows = zip(self.times.tolist(), self.values, *optional, strict=True)
        for time, values, given, sides in rows:
            yield Observations(time, values, operator, errors, limit, given, first.periods, sides)

    def part(self, rows: slice) -> "Series":
        optional = (a if a is None else a[rows] for a in (self.originals, self.sides))
        return Series(self.first, self.times[rows], self.values[rows], *optional)

    def residuals(self, states: Array, variance: Array) -> Array:
        """Return `Observations.innovation` at a state for each time, times × values."""
        whole = replace(self.first, values=self.values, sides=self.sides)
        return whole.innovation(self.predicted(states), variance.reshape(self.values.shape))

    def predicted(self, states: Array) -> Array:
        """Return what a state for each time would give, times × values."""
        observe = self.first.operator
        if observe.rounds_alike:
            return observe(states)
        # Other operators may round by a row's place, and no result may depend on a block's cut.
        return np.array([observe(state) for state in states])


class ObservationBlock:
    """A fixed network makes one series of any length; a changing one, a series for each time."""

    def __init__(self, series: Sequence[Series], *, is_last: bool = False) -> None:
        self.series = series
        self.is_last = is_last
        """Whether no later observation will come."""
        self.first = series[0].first
        self.times = np.concatenate([each.times for each in series])

    @classmethod
    def of(cls, batches: Sequence[Observations]) -> "ObservationBlock":
        series = []
        for _, group in groupby(batches, lambda batch: (id(batch.operator), id(batch.errors))):
            alike = list(group)
            times, values = np.array([b.time for b in alike]), np.array([b.values for b in alike])
            given = None if alike[0].originals is None else np.array([b.originals for b in alike])
            sides = None if alike[0].sides is None else np.array([b.sides for b in alike])
            series.append(Series(alike[0], times, values, given, sides))
        block = cls(series)
        block.batches = list(batches)
        return block

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def batches(self) -> list[Observations]:
        """The same, an object a time."""
        return [batch for series in self.series for batch in series]

    @cached_property
    def counts(self) -> Array:
        """How many values each time has."""
        lengths, widths = np.array([each.values.shape for each in self.series]).T
        return np.repeat(widths, lengths)

    def column(self, of: Callable[[Series], Any]) -> Array:
        """Return an entry for every value, from one for each value or site of a series."""
        parts = (np.broadcast_to(of(each), each.values.shape).ravel() for each in self.series)
        return np.concatenate(list(parts))

    def predicted(self, states: Array) -> Array:
        """Return what a state for each time would give, with an entry for every value."""
        return np.concatenate([each.predicted(states[rows]).ravel() for each, rows in self._rows()])

    def residuals(self, states: Array, variance: Array) -> Array:
        """Return observed minus predicted, given each value's error variance for any limits."""
        pieces = np.split(variance, np.cumsum([each.values.size for each in self.series])[:-1])
        parts = zip(self._rows(), pieces, strict=True)
        return np.concatenate(
            [each.residuals(states[rows], v).ravel() for (each, rows), v in parts]
        )

    def part(self, first: int, count: int) -> "ObservationBlock":
        if count == len(self):
            return self
        return ObservationBlock(
            [
                each.part(slice(max(first - rows.start, 0), first + count - rows.start))
                for each, rows in self._rows()
                if rows.stop > first and rows.start < first + count
            ]
        )

    def equipped(self, change: Callable[[Observations], Observations]) -> "ObservationBlock":
        """Return the same values, with the instruments that `change` gives each series."""
        return ObservationBlock([replace(each, first=change(each.first)) for each in self.series])

    def _rows(self) -> Iterator[tuple[Series, slice]]:
        end = 0
        for each in self.series:
            end += len(each.times)
            yield each, slice(end - len(each.times), end)

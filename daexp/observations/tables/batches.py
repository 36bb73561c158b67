"""A table's values grouped by time, each group made when it is asked for."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.models.base import Model
from daexp.models.snapshots import Snapshots
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock, Series
from daexp.observations.history import value_digests
from daexp.observations.networks.base import Network
from daexp.observations.networks.instruments import correlated, instruments, with_law
from daexp.observations.tables.matching import Entries
from daexp.observations.windows import at_own_times, plan_snapshots, window_ends


class Batches(Sequence[Observations]):
    def __init__(
        self,
        network: Network,
        model: Model,
        entries: Entries,
        row_times: Array,
        start: float,
        window: float | None = None,
    ) -> None:
        self._network, self._model, self._operator = network, model, entries.operator
        self.labels = entries.operator.labels
        own_times = row_times[entries.rows]
        at = window_ends(own_times, start, window) if window else own_times
        order = _by_time_and_variable(entries, at, model)
        order = order[own_times[order] >= start]
        at, self._things, self._values = at[order], entries.things[order], entries.values[order]
        self._own_times, self._aside = own_times[order] if window else at, None
        if entries.reasons is not None and entries.reasons.any():
            reasons = np.where(np.isnan(self._values), 0, entries.reasons[order])
            self._aside = np.where(reasons, self._values, np.nan), reasons
            self._values[reasons > 0] = np.nan
        self.snapshots: Snapshots | None = None
        if window and model.pauses_cheaply:
            planned = plan_snapshots(self._operator, self._things, self._own_times, at, window)
            self.snapshots, self._places = planned
        self._bounds = np.append(np.flatnonzero(np.diff(at, prepend=-np.inf)), len(at))
        self.times = at[self._bounds[:-1]]
        self._has_own_std = entries.std is not None
        self._std = np.full(len(at), np.nan) if entries.std is None else entries.std[order]
        has_limits = entries.sides is not None and entries.sides[order].any()
        self._sides = entries.sides[order] if has_limits and entries.sides is not None else None
        if has_limits and network.correlation:
            raise InputError(
                "obs.correlation does not combine with limits such as <0.5 in the file. Remove it, "
                "or give those cells as obs.missing."
            )
        self._all = self._fill_std()
        """The instruments for all that the file observes."""
        self._pattern: tuple[bytes, Observations] | None = None
        self._last: tuple[bytes, Observations] | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Any) -> Any:
        index = range(len(self))[index]
        if isinstance(index, range):
            return [self[each] for each in index]
        span = slice(self._bounds[index], self._bounds[index + 1])
        things, std = self._things[span], self._std[span]
        if self._pattern is None or self._pattern[0] != things.tobytes():
            self._pattern, self._last = (things.tobytes(), self._all.subset(things)), None
        if self._last is None or self._last[0] != std.tobytes():
            self._last = std.tobytes(), self._with_errors(self._pattern[1], things, std)
        time, values = float(self.times[index]), self._values[span].copy()
        sides = None if self._sides is None else self._sides[span]
        batch = self._last[1].with_values(time, values, sides)
        if self.snapshots:
            batch.operator = at_own_times(batch.operator, self._places[span])
        return batch

    def aside(self, first: int, last: int) -> tuple[Array, Array] | None:
        """Return the values of these times that were left out, and the `Reason` for each."""
        span = slice(self._bounds[first], self._bounds[last])
        return self._aside and (self._aside[0][span], self._aside[1][span])

    def rows(self) -> tuple[Array, Array, Array]:
        """Return each value's time, its label, and itself."""
        return self._own_times, self.labels[self._things], self._values

    def block(self, first: int, last: int) -> ObservationBlock:
        series = self.series(first, last)
        return ObservationBlock([series]) if series else ObservationBlock.of(self[first:last])

    def series(self, first: int, last: int) -> Series | None:
        """Return these times as one series, if they all have the same sites and errors."""
        counts = np.diff(self._bounds[first : last + 1])
        if self.snapshots or (counts != counts[0]).any():
            return None
        span = slice(self._bounds[first], self._bounds[last])
        things, std, values = (
            column[span].reshape(len(counts), -1)
            for column in (self._things, self._std, self._values)
        )
        if (things != things[0]).any() or not np.array_equal(std[1:], std[:-1], equal_nan=True):
            return None
        one = self[first]
        whole = one.with_values(one.time, values.copy())
        sides = None if self._sides is None else self._sides[span].reshape(values.shape)
        return Series(one, self.times[first:last], whole.values, whole.originals, sides)

    def digests(self, cycles: int) -> Array:
        """Return a number for each value of the first cycles, by which a later run knows it."""
        at = np.repeat(self.times[:cycles], np.diff(self._bounds[: cycles + 1]))
        return value_digests(self._operator, self._things[: len(at)], at, self._values[: len(at)])

    def sites_at(self, index: int) -> Array:
        return self._things[self._bounds[index] : self._bounds[index + 1]]

    def values_of(self, first: int, last: int) -> tuple[Array, Array]:
        """Return the sites and values of these times, but for those that are missing or limits."""
        span = slice(self._bounds[first], self._bounds[last])
        known = ~np.isnan(self._values[span])
        if self._sides is not None:
            known &= self._sides[span] == 0
        return self._things[span][known], self._values[span][known]

    def standing(self, index: int) -> Array:
        """Return the sites that may report after this time: not those that an observer has left."""
        stands = np.bincount(self._things, minlength=len(self.labels)) > self._operator.is_off_grid
        stands[self.sites_at(index)] = True
        return np.flatnonzero(stands)

    def instruments(self, sites: Array, index: int) -> Observations:
        """Return these sites with no values. Each has the std of its latest value by this time."""
        std, past = np.full(len(self.labels), np.nan), slice(self._bounds[index + 1])
        std[self._things[::-1]] = self._std[::-1]
        known = ~np.isnan(self._values[past])
        std[self._things[past][known]] = self._std[past][known]
        return _with_std(self._all.subset(sites), std[sites])

    def fingerprint(self) -> str:
        """Digest the data, however the file spells them."""
        digest = hashlib.sha256()
        operator, things = self._operator, self._things
        places = [] if operator.positions is None else [operator.positions[things]]
        stds = [self._std] if self._has_own_std else []
        stds += [*(self._aside or ()), *([self._own_times] if self.snapshots else [])]
        parts = (self.times, self._bounds, self._values, operator.labels[things], *places, *stds)
        for part in (*parts, *([] if self._sides is None else [self._sides])):
            digest.update(part.tobytes())
        return digest.hexdigest()

    def _fill_std(self) -> Observations:
        """Take the stds that the file lacks from `obs.std`, and return the instruments."""
        network, operator, gaps = self._network, self._operator, np.isnan(self._std)
        std, counts = network.std, np.diff(self._bounds)
        # Moving observers have new sites at each time, so a list has one std an observer.
        may_move = operator.is_off_grid and len(operator.labels) > counts.max(initial=0)
        listed = np.array(std if isinstance(std, list) else [])
        if may_move and listed.dtype.kind == "f" and (counts == len(listed)).all():
            self._std[gaps] = np.tile(listed, len(self))[gaps]
            gaps[:] = False
        found = instruments(network, self._model, operator, std if gaps.any() else 1.0)
        self._std[gaps] = found.errors.std[self._things[gaps]]
        return found

    def _with_errors(self, batch: Observations, things: Array, std: Array) -> Observations:
        batch, space = _with_std(batch, std), self._model.layout.space
        if not (correlation := self._network.correlation):
            return batch
        matrix = correlation.matrix
        if matrix is None or (batch.operator.is_off_grid and len(matrix) == len(things)):
            return correlated(batch, correlation.between(batch.operator, space))
        # The matrix covers all that the file observes, in the order of obs.std.
        whole = correlated(self._all, correlation.between(self._operator, space))
        return replace(batch, errors=_with_std(whole.subset(things), std).errors)


def _with_std(batch: Observations, std: Array) -> Observations:
    return with_law(batch, lambda law: law.resized(np.where(law.is_count, law.size, std)))


def _by_time_and_variable(entries: Entries, at: Array, model: Model) -> Array:
    operator = entries.operator
    if operator.is_off_grid:  # Within a field, observers keep the order of the file.
        ranks = np.zeros(len(operator.labels), np.intp)
        for place, field in enumerate(model.layout.fields):
            ranks[operator.labels == field.name.encode()] = place
        return np.lexsort((ranks[entries.things], at))
    ranks = np.argsort(operator.order())[entries.things]
    order = np.lexsort((ranks, at))
    if ((np.diff(at[order]) == 0) & (np.diff(ranks[order]) == 0)).any():
        # Repeated values are sorted too, so that the order of the rows changes nothing.
        return np.lexsort((entries.values, ranks, at))
    return order

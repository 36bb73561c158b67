"""A table's values grouped by time, each group made when it is asked for."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations
from daexp.observations.block import ObservationBlock, Series
from daexp.observations.error_laws import ErrorLaw
from daexp.observations.networks.base import Network, std_of
from daexp.observations.operators import Operator
from daexp.observations.tables.matching import Entries


class Batches(Sequence[Observations]):
    def __init__(
        self, network: Network, model: Model, entries: Entries, row_times: Array, start: float
    ) -> None:
        self._network, self._model, self._operator = network, model, entries.operator
        at = row_times[entries.rows]
        order = _by_time_and_variable(entries, at, model)
        order = order[at[order] >= start]
        at, self._things, self._values = at[order], entries.things[order], entries.values[order]
        self._bounds = np.append(np.flatnonzero(np.diff(at, prepend=-np.inf)), len(at))
        self.times = at[self._bounds[:-1]]
        self._has_own_std = entries.std is not None
        self._std = np.full(len(at), np.nan) if entries.std is None else entries.std[order]
        if network.has_std and (gaps := np.isnan(self._std)).any():
            self._std[gaps] = self._std_from_key()[gaps]
        self._pattern: tuple[bytes, Operator] | None = None
        self._law: tuple[bytes, ErrorLaw] | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Any) -> Any:
        index = range(len(self))[index]
        if isinstance(index, range):
            return [self[each] for each in index]
        span = slice(self._bounds[index], self._bounds[index + 1])
        things, std = self._things[span], self._std[span]
        if self._pattern is None or self._pattern[0] != things.tobytes():
            self._pattern, self._law = (things.tobytes(), self._operator.subset(things)), None
        operator = self._pattern[1]
        if self._law is None or self._law[0] != std.tobytes():
            self._law = std.tobytes(), self._errors(operator, things, std)
        time, values = float(self.times[index]), self._values[span].copy()
        return self._network.batch(time, values, operator, self._law[1])

    def block(self, first: int, last: int) -> ObservationBlock:
        """Return these times, as one series if they all have the same sites and errors."""
        counts = np.diff(self._bounds[first : last + 1])
        if (counts == counts[0]).all():
            span = slice(self._bounds[first], self._bounds[last])
            things, std, values = (
                column[span].reshape(len(counts), -1)
                for column in (self._things, self._std, self._values)
            )
            if (things == things[0]).all() and np.array_equal(std[1:], std[:-1], equal_nan=True):
                one = self[first]
                whole = self._network.batch(one.time, values.copy(), one.operator, one.errors)
                return ObservationBlock(
                    [Series(one, self.times[first:last], whole.values, whole.originals)]
                )
        return ObservationBlock.of(self[first:last])

    def fingerprint(self) -> str:
        """Digest the data, however the file spells them."""
        digest = hashlib.sha256()
        operator, things = self._operator, self._things
        places = [] if operator.positions is None else [operator.positions[things]]
        stds = [self._std] if self._has_own_std else []
        parts = (self.times, self._bounds, self._values, operator.labels[things], *places, *stds)
        for part in parts:
            digest.update(part.tobytes())
        return digest.hexdigest()

    def _std_from_key(self) -> Array:
        std, sites = self._network.std, len(self._operator.labels)
        # Moving observers have new sites at each time, so a list has one std an observer.
        may_move = self._operator.is_off_grid and sites > np.diff(self._bounds).max(initial=0)
        if may_move and isinstance(std, list) and (np.diff(self._bounds) == len(std)).all():
            return np.tile(np.asarray(std, float), len(self))
        return std_of(std, self._model, self._operator, "obs.std")[self._things]

    def _errors(self, operator: Operator, things: Array, std: Array) -> ErrorLaw:
        network, correlation = self._network, self._network.correlation
        matrix = correlation.matrix if correlation else None
        if matrix is None or (operator.is_off_grid and len(matrix) == len(things)):
            return network.errors(self._model, operator, std)
        # The matrix covers all that the file observes, in the order of obs.std.
        whole = network.errors(self._model, self._operator, np.ones(len(self._operator.labels)))
        law = whole.subset(things)
        law.std = std
        return law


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

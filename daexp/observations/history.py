"""What earlier runs had of the record, for a run that goes on from them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from daexp.models.schedule import Doses
from daexp.numerics.arrays import Array
from daexp.numerics.clock import Calendar, Clock, MonthMarks
from daexp.observations.operators import Operator

_SAME_TIME = 1e-8  # Of the shortest interval; more than rounding in a file.
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Dating:
    """How dates became model time."""

    origin: int
    unit: str
    marks: MonthMarks | None = None
    moments: Array = field(default_factory=lambda: np.empty(0, np.int64))
    """The dates that fixed the `marks`."""

    @classmethod
    def of(cls, clock: Clock, moments: Array) -> "Dating":
        used = np.unique(moments) if clock.marks else np.empty(0, np.int64)
        return cls(clock.origin, clock.unit, clock.marks, used)

    def clock(self, moments: Array, calendar: Calendar) -> Clock:
        """Return the clock of the whole record, unless that would move the earlier rows."""
        whole = Clock.for_rows(np.append(self.moments, moments), self.origin, self.unit, calendar)
        same = replace(whole, marks=self.marks)
        shifts = whole.times(self.moments) - same.times(self.moments)
        return same if np.abs(shifts).max(initial=0) > _SAME_TIME else whole


@dataclass(frozen=True)
class History:
    where: str
    """The last of those runs, for messages."""
    start: float
    """When the first of them began."""
    times: Array
    """Of all their cycles."""
    dating: Dating | None
    digests: Array
    """One for each observed value that they met."""
    inputs: dict[str, Array]
    """By name: rows of a time and a value."""
    doses: Array
    """Rows of a time, an amount and a variable."""
    mean_ends: dict[bytes, Array]
    """By site: where the spans of its means ended."""

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def snapped(self, times: Array) -> Array:
        """Move a time onto an earlier cycle's, if only rounding sets them apart."""
        shortest = np.diff(self.times).min() if len(self.times) > 1 else 0.0
        slack = _SAME_TIME * shortest + 16 * math.ulp(self.end)
        near = self.times[np.minimum(self.times.searchsorted(times - slack), len(self.times) - 1)]
        return np.where(np.abs(near - times) <= slack, near, times)

    def joined(self, old: Array, new: Array, span: tuple[float, float]) -> tuple[Array, int, int]:
        """Join the rows of one input or dose; also count the new that are late, and the old ahead.

        What has acted stays as it was. From `end` on, today's file rules the `span` of its rows.
        """
        (was, now), end = (old[:, 0], new[:, 0]), self.end
        is_replaced = np.where(was == end, end in now, (was > end) & (span[0] <= was))
        kept = old[~(is_replaced & (was <= span[1]))]
        past = new[(self.start <= now) & (now < end)]
        late = ~np.isin(past[:, 0] + 1j * past[:, 1], was + 1j * old[:, 1])
        rows = np.vstack([kept, new[now >= end]])
        ahead = np.count_nonzero(kept[:, 0] > end)
        return rows[np.argsort(rows[:, 0], kind="stable")], int(late.sum()), int(ahead)


def dose_rows(doses: Doses | None) -> Array:
    columns = (doses.times, doses.amounts, doses.variables) if doses else (np.empty(0),) * 3
    return np.column_stack(columns)


def value_digests(operator: Operator, things: Array, at: Array, values: Array) -> Array:
    """Return for each value a number that depends on its site, its time and itself."""
    letters = np.ascontiguousarray(operator.labels).view(np.uint8).reshape(len(operator.labels), -1)
    sites = np.zeros(len(letters), np.uint64)
    for column in letters.T:  # The padding must not count: it depends on the other names.
        sites = np.where(column > 0, _mixed(sites, column.astype(float)), sites)
    if operator.is_off_grid and operator.positions is not None:
        for column in operator.positions.T:
            sites = _mixed(sites, column)
    return _mixed(_mixed(sites[things], at), values)


def _mixed(digests: Array, numbers: Array) -> Array:
    bits: Array = digests ^ np.ascontiguousarray(numbers + 0.0, float).view(np.uint64)
    bits = (bits ^ (bits >> np.uint64(32))) * _ODD
    return np.asarray(bits ^ (bits >> np.uint64(29)))

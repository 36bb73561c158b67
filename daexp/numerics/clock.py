"""Between dates and model time. A moment is a date in microseconds since 1970."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from daexp.numerics.arrays import Array

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "quarters", "years"]
DAY = 86_400_000_000
LENGTHS = {"seconds": DAY // 86_400, "minutes": DAY // 1440, "hours": DAY // 24, "days": DAY}
LENGTHS["weeks"] = 7 * DAY
MONTHS = {"months": 1, "quarters": 3, "years": 12}
_PLACES = {"start": 0.0, "end": 1.0, "middle": 0.5}
_NEAR = 3 * DAY  # A weekend and a holiday.


def _real_starts(months: Array) -> Array:
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


@dataclass(frozen=True)
class Calendar:
    starts: Callable[[Array], Array] = _real_starts
    """Gives the moment at which each month since January 1970 begins."""

    def months(self, moments: Array) -> Array:
        """Return the month in which each moment lies."""
        first, later = self.starts(np.array([0, 4800]))  # Every calendar repeats in 400 years.
        months = ((moments - first) // ((later - first) // 4800)).astype(np.int64)
        months -= self.starts(months) > moments
        return np.asarray(months + (self.starts(months + 1) <= moments))


REAL = Calendar()


@dataclass(frozen=True)
class MonthMarks:
    """One moment in each month, at which a count of months is whole. It runs evenly between."""

    place: str
    """Whether the marks keep their distance from the start, the middle or the end of the month."""
    offset: int
    shifts: dict[str, int] = field(default_factory=dict)
    """By month: how far its mark lies from where that rule puts it."""

    @classmethod
    def through(cls, moments: Array, calendar: Calendar = REAL) -> "MonthMarks":
        """Return the marks that pass through the first of the moments, and through most others.

        If they are one a month, and all miss by a few days at most, the marks move onto them.
        """
        moments = np.unique(moments)
        months = calendar.months(moments)
        rules = [
            cls(place, int(moments[0] - _place_in(months[:1], place, calendar)[0]))
            for place in _PLACES
        ]
        misses = [moments - rule.of(months, calendar) for rule in rules]
        is_far = [np.abs(miss).max() > _NEAR or not np.diff(months).all() for miss in misses]
        best = min(range(len(rules)), key=lambda n: (is_far[n], np.count_nonzero(misses[n])))
        if is_far[best]:
            return rules[best]
        pairs = zip(months.tolist(), misses[best].tolist(), strict=True)
        return replace(rules[best], shifts={str(month): miss for month, miss in pairs if miss})

    def of(self, months: Array, calendar: Calendar = REAL) -> Array:
        """A day that a short month lacks becomes the nearest that it has."""
        start, end = calendar.starts(months), calendar.starts(months + 1)
        marks = _place_in(months, self.place, calendar) + self.offset
        marks = np.where(marks >= end, end - DAY + marks % DAY, marks)
        marks = np.where(marks < start, start + marks % DAY, marks)
        if self.shifts:
            marks += np.array([self.shifts.get(str(m), 0) for m in months.tolist()], np.int64)
        return marks

    def count(self, moments: Array, calendar: Calendar = REAL) -> tuple[Array, Array]:
        """Return the month of the last mark before each moment, and the share of the way since."""
        months = calendar.months(moments)
        months -= moments < self.of(months, calendar)
        last, following = self.of(months, calendar), self.of(months + 1, calendar)
        return months, (moments - last) / (following - last)


def _place_in(months: Array, place: str, calendar: Calendar) -> Array:
    start = calendar.starts(months)
    return start + ((calendar.starts(months + 1) - start) * _PLACES[place]).astype(np.int64)


@dataclass(frozen=True)
class Clock:
    """Counts `unit`s since the moment `origin`; calendar months by their `marks`."""

    origin: int
    unit: str = "days"
    marks: MonthMarks | None = None
    calendar: Calendar = REAL

    @classmethod
    def for_rows(cls, moments: Array, origin: int, unit: str, calendar: Calendar = REAL) -> "Clock":
        if unit not in MONTHS:
            return cls(int(origin), unit)
        used = moments[moments >= min(origin, moments.max())]
        return cls(int(origin), unit, MonthMarks.through(used, calendar), calendar)

    @classmethod
    def from_date(cls, origin: str | None, unit: str, marks: MonthMarks | None) -> "Clock | None":
        if not origin:
            return None
        return cls(int(np.datetime64(origin, "us").astype(np.int64)), unit or "days", marks)

    def times(self, moments: Array) -> Array:
        if not self.marks:
            return (moments - self.origin) / LENGTHS[self.unit]
        months, shares = self.marks.count(np.append(self.origin, moments), self.calendar)
        return np.asarray((months - months[0] + (shares - shares[0]))[1:] / MONTHS[self.unit])

    def dates(self, times: Array) -> Array:
        """Round to the millisecond, since times in floating point are not exact beyond."""
        since = np.rint(self.days(times) * (DAY / 1000)).astype("timedelta64[ms]")
        return np.asarray(np.datetime64(self.origin, "us") + since)

    def days(self, times: Array) -> Array:
        """Return the days since the origin."""
        if not self.marks:
            return np.asarray(times) * (LENGTHS[self.unit] / DAY)
        first, share = self.marks.count(np.array([self.origin]))
        whole, shares = np.divmod(np.ravel(times) * MONTHS[self.unit] + share, 1)
        months = first + whole.astype(np.int64)
        last, following = self.marks.of(months), self.marks.of(months + 1)
        return ((last - self.origin + shares * (following - last)) / DAY).reshape(np.shape(times))

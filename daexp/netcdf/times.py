"""Times that count from a date, as in `hours since 2020-01-01`, on any CF calendar."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from daexp.netcdf.variables import Variable
from daexp.numerics.arrays import Array

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_MICROSECOND = timedelta(microseconds=1)
_UNITS = re.compile(r"(\w+)\s+since\s+(.*)", re.IGNORECASE)
# cftime passes in silence over what it does not understand, such as a bare hour or a zone's name.
_DATE = re.compile(
    r"(-?\d{1,4}-\d\d?-\d\d?)(?:(?:\s+|T|_)(\d\d?)(?::(\d\d?)(:\d\d?(?:\.\d*)?)?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([-+]|(?<=\s))(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)


def counts_from_a_date(units: str) -> bool:
    return _UNITS.fullmatch(units.strip()) is not None


def with_counted_times(variable: Variable) -> Variable:
    """Turn CDO's times, such as 20200131.5, into counts from a date; leave all else as it is."""
    if variable.text("units") != "day as %Y%m%d.%f":
        return variable
    calendar = variable.text("calendar").lower() or "proleptic_gregorian"

    def day(stamp: int) -> float:
        date = f"{stamp // 10_000}-{stamp // 100 % 100}-{stamp % 100}"
        return _since_1970(date, calendar) * _MICROSECOND / timedelta(days=1)

    def read() -> Array:
        stamps, shares = np.divmod(variable.values, 1)
        seconds = np.rint(shares * 86_400)  # Eight digits of date leave few for the time of day.
        return np.vectorize(day)(stamps.astype(int)) * 86_400 + seconds

    attributes = {"units": "seconds since 1970-01-01", "calendar": calendar}
    return replace(variable, attributes={**variable.attributes, **attributes}, read=read)


def calendar_date(text: str, calendar: str) -> Any:
    """Return a `cftime.datetime` in UTC, or raise a ValueError."""
    import cftime

    found = _DATE.fullmatch(text.strip())
    if not found:
        raise ValueError(f"{text} is no date as YYYY-MM-DD hh:mm:ss")
    day, hour, minute, second, sign, hours_ahead, minutes_ahead = found.groups()
    with warnings.catch_warnings(action="ignore"):  # About years before 1.
        local = cftime.num2date(
            0, f"days since {day} {hour or 0}:{minute or 0}{second or ':0'}", calendar
        )
        ahead = timedelta(hours=int(hours_ahead or 0), minutes=int(minutes_ahead or 0))
        return local + ahead if sign == "-" else local - ahead


@dataclass(frozen=True)
class TimeUnits:
    step: float
    """One unit, in microseconds."""
    origin: int
    """The date that is counted from, in microseconds since the calendar's own 1970-01-01."""
    calendar: str

    @classmethod
    def parse(cls, units: str, calendar: str) -> "TimeUnits":
        """Raise a ValueError if the units or the calendar give no dates."""
        import cftime

        found, calendar = _UNITS.fullmatch(units.strip()), calendar.lower() or "standard"
        if not found:
            raise ValueError(f"{units} counts from no date")
        unit, step = found[1].lower(), 1e-3
        if unit.removesuffix("s") != "nanosecond":  # xarray writes these; cftime lacks them.
            zero, one = cftime.num2date([0, 1], f"{unit} since 2001-01-01", calendar)
            step = (one - zero) / _MICROSECOND
        return cls(step, _since_1970(found[2], calendar), calendar)

    @property
    def is_real(self) -> bool:
        return self.calendar in REAL_CALENDARS

    def moments(self, counts: Array) -> Array:
        """Return whole microseconds since 1970, or raise a ValueError beyond years 1 to 9999."""
        counts = np.asarray(counts, float)
        first, last = (self.moment(day) for day in ("0001-01-03", "9999-12-30"))
        first = first if self.is_real else -last  # Control runs start at year 0.
        rough = counts * self.step + self.origin
        if not ((first <= rough) & (rough <= last)).all():
            raise ValueError("some times lie outside the years 1 to 9999")
        whole = np.floor(counts * self.step / 1e6)  # Seconds apart, to keep the microseconds.
        rest = np.rint((counts - whole * 1e6 / self.step) * self.step)
        return self.origin + whole.astype(np.int64) * 1_000_000 + rest.astype(np.int64)

    def moment(self, date: str) -> int:
        return _since_1970(date, self.calendar)

    def date(self, moment: int) -> str:
        epoch = calendar_date("1970-01-01", self.calendar)
        with warnings.catch_warnings(action="ignore"):
            return (epoch + moment * _MICROSECOND).isoformat().removesuffix("T00:00:00")


def _since_1970(date: str, calendar: str) -> int:
    with warnings.catch_warnings(action="ignore"):
        since = calendar_date(date, calendar) - calendar_date("1970-01-01", calendar)
    return since // _MICROSECOND

"""What the name of a column says: that it holds a time, a part of one, or a series' label."""

import re
from functools import lru_cache

from daexp.observations.tables.table import TIME_NAMES, plain_name, without_unit

_SPELLINGS = {
    "year": "year years yr yyyy yy jahr annee année anno año ano jaar mmwr_year epiyear",
    "quarter": "quarter qtr",
    "month": "month mon mo mm monat mois mes maand",
    "week": "week wk epiweek epi_week isoweek iso_week mmwr_week woche kw semaine",
    "day": "day dy dd da day_of_month tag jour dia día dag",
    "day_of_year": "doy day_of_year dayofyear yday jday julian_day ddd",
    "hour": "hour hr hh hh24 hhmm hrmn hour_of_day stunde heure hora uur",
    "minute": "minute min mn mi",
    "second": "second sec ss",
}
PARTS = tuple(_SPELLINGS)
"""The parts of a date, from the longest."""
_PART_OF = {name: part for part, names in _SPELLINGS.items() for name in names.split()}
_LETTERS = {"y": "year", "m": "month", "d": "day", "h": "hour", "s": "second"}
_TIME_WORDS = {
    *("time", "times", "date", "dates", "datetime", "timestamp", "stamp", "dt"),
    *("epoch", "elapsed", "period", "yyyymmdd", "yyyymm", "utc", "days", "weeks"),
    *("months", "years", "hours", "minutes", "seconds", "jd", "mjd", "zeit"),
    *("uhrzeit", "datum", "temps", "fecha", "tiempo", "tijd"),
}
_SERIES_WORDS = {
    *("id", "subject", "subj", "usubjid", "patient", "participant", "individual", "animal"),
    *("station", "stations", "stn", "staid", "site", "location", "well", "sensor"),
    *("country", "entity", "region", "geo", "depth", "depths", "tiefe"),
}
_LABEL_WORDS = ("no", "nr", "num", "number", "name", "code", "m", "cm", "sample", "sampling")


def words(name: str) -> list[str]:
    """Split `ObsDate (UTC)` or `obs_date` into obs and date."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(name))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=4096)
def part_named(name: str, after: str | None = None, *, by_letter: bool = False) -> str | None:
    """Return the part of a date that a name means. `mm` is a minute `after` an hour."""
    plain = "_".join(words(name)).removeprefix("local_").removeprefix("utc_").removesuffix("_utc")
    part = _PART_OF.get(plain) or (_LETTERS.get(plain) if by_letter else None)
    if after == "hour" and part and plain in ("m", "mm"):
        return "minute"
    return "month" if after == "year" and plain == "mn" else part


def suggests_time(name: str) -> bool:
    if plain_name(name) in TIME_NAMES or part_named(name):
        return True
    said = words(name)
    return any(word in _TIME_WORDS or word.endswith(("datum", "zeit")) for word in said)


def suggests_series(name: str) -> bool:
    """Say whether a name is that of a subject, a site or a depth, which each have a series."""
    said = [word for word in words(name) if word not in _LABEL_WORDS]
    # The depth of snow or of water is a measurement, and so is station_pressure.
    is_label = said[-1:] == ["id"] or (bool(said) and _SERIES_WORDS.issuperset(said))
    return is_label and not suggests_time(name)

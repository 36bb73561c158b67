"""The usual spellings of a date, as microseconds since 1970 in UTC."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

DAY = 86_400_000_000
ORDERS = ("day_first", "month_first")
CLOCK = re.compile(
    r"(\d{1,2}):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(?:z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)

_EPOCH = datetime(1970, 1, 1)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_DAY_AND_CLOCK = re.compile(r"(.+?)(?:(?:,? +|T|_)(\d\d?:\d.*))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})()(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_COMPACT = re.compile(r"((?:1[89]|20)\d{6})[ T_]?(\d\d):?(\d\d)?(\d\d)?Z?")
_PERIOD = re.compile(r"(\d{4})[- ]?(?:q([1-4])|m(\d\d?))")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")
_WEEK_STARTS = {"%W": " 1", "%V": " 1", "%U": " 0"}
_LONGEST = 64


def parse_date(text: str, form: str) -> int | None:
    """Read a date, or return None. `form` is one of `ORDERS`, or a pattern for strptime."""
    text = text.strip()
    try:
        if form not in ORDERS:
            return _microseconds(_by_pattern(text, form))
        if found := _COMPACT.fullmatch(text):
            day, *clock = found.groups("00")
            return _day(day, form) + _clock(":".join(clock))
        if text[4:5] == "-" or text[8:9] == "T":
            try:
                return _microseconds(datetime.fromisoformat(text))
            except ValueError:
                pass
        parts = _DAY_AND_CLOCK.fullmatch(text) if len(text) <= _LONGEST else None
        return _day(parts[1].lower(), form) + _clock(parts[2]) if parts else None
    except (ValueError, OverflowError, re.error):
        return None


def looks_like_date(cell: str) -> bool:
    return any(parse_date(cell, order) is not None for order in ORDERS)


def are_dates(cells: list[str]) -> bool:
    """Say whether a column's cells are dates. Digits alone must mostly be, and of our era."""
    dates = [cell for cell in cells if looks_like_date(cell)]
    if all(cell.isdecimal() for cell in dates):
        dates = [cell for cell in dates if "16" <= cell < "22"]
    return 2 * len(dates) > len(cells)


def time_of_day(text: str) -> int | None:
    """Return the microseconds since midnight, which an empty text means, or None."""
    try:
        return _clock(text or None)
    except ValueError:
        return None


def month_named(text: str) -> int | None:
    name = text.lower().rstrip(".")
    return next(
        (n for n, full in enumerate(_MONTHS, 1) if name[2:] and full.startswith(name)), None
    )


def iso(moment: int) -> str:
    return (_EPOCH + timedelta(microseconds=moment)).isoformat().removesuffix("T00:00:00")


def _by_pattern(text: str, form: str) -> datetime:
    """Like strptime, which however ignores a week that comes without a weekday."""
    week = next((code for code in _WEEK_STARTS if code in form), None)
    if week and not re.search("%[aAwujd]", form):
        text, form = text + _WEEK_STARTS[week], form + " %w"
    return datetime.strptime(text, form.replace("%Y", "%G") if week == "%V" else form)


def _microseconds(moment: datetime) -> int:
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    since = moment - _EPOCH
    return since.days * DAY + since.seconds * 1_000_000 + since.microseconds


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> int:
    text = _WEEKDAY.sub("", text)
    if found := _YEAR_FIRST.fullmatch(text):
        year, _, month, day = (part for part in found.groups() if part is not None)
    elif found := _YEAR_LAST.fullmatch(text):
        day, _, month, year = found.groups()
        if order == "month_first":
            day, month = month, day
    elif found := re.fullmatch(r"(\d{4})[-/](\d\d?)", text):
        year, month, day = found[1], found[2], "1"
    elif found := _PERIOD.fullmatch(text):
        year, month, day = found[1], found[3] or str(3 * int(found[2]) - 2), "1"
    elif found := _WEEK.fullmatch(text):
        return (date.fromisocalendar(int(found[1]), int(found[2]), 1) - _EPOCH.date()).days * DAY
    else:
        year, month, day = _with_month_name(text)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    return (date(century + int(year), int(month), int(day)) - _EPOCH.date()).days * DAY


def _with_month_name(text: str) -> tuple[str, str, str]:
    words = re.findall(r"\d+|[^-\d ,./]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    digits = [word for word in words if word.isdecimal()]
    (name,) = (word for word in words if not word.isdecimal())
    if (number := month_named(name)) is None:
        raise ValueError(text)
    month = str(number)
    if [len(word) for word in digits] == [4]:
        return digits[0], month, "1"
    day, year = digits
    if len(day) == 4:
        day, year = year, day
    if len(year) not in (2, 4):
        raise ValueError(text)
    return year, month, day


@lru_cache(maxsize=4096)
def _clock(text: str | None) -> int:
    if text is None:
        return 0
    found = CLOCK.fullmatch(text)
    if not found:
        raise ValueError(text)
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if hour * 60 + minute > (779 if found[4] else 1440) or minute > 59 or second >= 61:
        raise ValueError(text)
    if found[4]:
        hour = hour % 12 + (12 if found[4].lower() == "p" else 0)
    ahead = int(found[5] + "1") * (int(found[6]) * 60 + int(found[7] or 0)) if found[5] else 0
    return round(((hour * 60 + minute - ahead) * 60 + second) * 1e6)

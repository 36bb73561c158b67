"""`expect`: ranges that fields of metrics.json must lie in."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from daexp.errors import InputError, suggest


def ranges(expect: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[float]]]:
    """Yield each dotted field with its [low, high]."""
    for name, value in expect.items():
        if isinstance(value, Mapping):
            yield from ranges(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name}", value


def check_expectations(expect: Mapping[str, Any], fields: Iterable[str]) -> None:
    """Refuse, before the run, a range that is malformed or for a field that the task lacks."""
    for field, bounds in ranges(expect):
        is_pair = isinstance(bounds, list) and [type(b) in (int, float) for b in bounds] == [1, 1]
        if not is_pair or not bounds[0] <= bounds[1]:
            raise InputError(
                f"expect.{field} takes a range [low,high] with low at most high, not {bounds!r}."
            )
        head = field.split(".")[0]
        if head not in fields:
            raise InputError(
                f"expect.{field} is no field of metrics.json. " + suggest(head, fields)
            )


def check_inner_fields(expect: Mapping[str, Any], inner: Mapping[str, Collection[str]]) -> None:
    """Refuse a slip below the first level. `inner` lists what some dotted fields will hold."""
    for field, _ in ranges(expect):
        for outer, names in inner.items():
            if not f"{field}.".startswith(f"{outer}.") or (field == outer and not names):
                continue
            known = [f"{outer}.{name}" for name in names]
            if not any(f"{field}.".startswith(f"{each}.") for each in known):
                raise InputError(
                    f"expect.{field} is no number in this run's metrics.json. "
                    + suggest(field, known or [outer])
                )


def judge_expectations(expect: Mapping[str, Any], metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Return, for each field, its range, its value and whether the range was met."""
    verdicts = {}
    for field, (low, high) in ranges(expect):
        value = figure(metrics, field)
        met = value is not None and low <= value <= high
        verdicts[field] = {"range": [low, high], "value": value, "met": met}
    return verdicts


def figure(metrics: Mapping[str, Any], field: str) -> float | None:
    """Return the number at a dotted field, such as `parameters.F.mean` or `exponents.0`."""
    value: Any = metrics
    for name in field.split("."):
        if isinstance(value, list) and name.isdecimal() and int(name) < len(value):
            value = value[int(name)]
        else:
            value = value.get(name) if isinstance(value, Mapping) else None
    return value if isinstance(value, int | float) else None

"""`expect`: ranges that fields of metrics.json must lie in."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from daexp.errors import InputError, suggest


def ranges(expect: Mapping[str, Any]) -> list[tuple[str, list[float]]]:
    """Return each dotted field with its [low, high]. A later entry wins, nested or not."""
    return [
        (field, bounds) for field, bounds in dict(_dotted(expect)).items() if bounds is not None
    ]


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


def check_inner_fields(expect: Mapping[str, Any], numbers: Collection[str]) -> None:
    """Refuse a slip below the first level, given the dotted fields that can hold a number."""
    for field, _ in ranges(expect):
        if field not in numbers:
            head = field.split(".")[0]
            near = [number for number in numbers if number.split(".")[0] == head]
            cure = (
                suggest(field, near) if near else f"These settings leave {head} empty. Remove it."
            )
            raise InputError(f"expect.{field} is no number in this run's metrics.json. {cure}")


def judge_expectations(expect: Mapping[str, Any], metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Return, for each field, its range, its value and whether the range was met."""
    verdicts = {}
    for field, (low, high) in ranges(expect):
        value = figure(metrics, field)
        met = value is not None and low <= value <= high
        verdicts[field] = {"range": [low, high], "value": value, "met": met}
    return verdicts


def figure(metrics: Mapping[str, Any], field: str) -> float | None:
    """Return the number at a dotted field, such as `exponents.0` or `best.method.inflation`."""
    value = dict(_dotted(metrics, into_lists=True)).get(field)
    return value if isinstance(value, int | float) else None


def _dotted(tree: Any, prefix: str = "", *, into_lists: bool = False) -> Iterator[tuple[str, Any]]:
    for name, value in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
        if isinstance(value, Mapping) or (into_lists and isinstance(value, list)):
            yield from _dotted(value, f"{prefix}{name}.", into_lists=into_lists)
        else:
            yield f"{prefix}{name}", value

"""`expect`: ranges that fields of metrics.json must lie in."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from daexp.errors import InputError, suggest


def ranges(expect: Mapping[str, Any]) -> list[tuple[str, list[float]]]:
    """Return each dotted field with its [low, high]. A later entry wins, nested or not."""
    return [
        (field, bounds) for field, bounds in dict(_dotted(expect)).items() if bounds is not None
    ]


def check_expectations(expect: Mapping[str, Any], figures: type) -> None:
    """Refuse a range that is malformed, or for no number in the task's class of figures."""
    for field, bounds in ranges(expect):
        is_pair = isinstance(bounds, list) and [type(b) in (int, float) for b in bounds] == [1, 1]
        if not is_pair or not bounds[0] <= bounds[1]:
            raise InputError(
                f"expect.{field} takes a range [low,high] with low at most high, not {bounds!r}."
            )
        if field not in (numbers := numbers_like(field, figures)):
            heads = [number.split(".")[0] for number in numbers]
            near = [
                n for n, head in zip(numbers, heads, strict=True) if head == field.split(".")[0]
            ]
            raise _no_number(field, suggest(field, near or dict.fromkeys(heads)))


def numbers_like(field: str, figures: type) -> list[str]:
    """Return the numbers in a class of figures. Where names are the user's, `field` gives them."""
    return [path[1:] for path in _numbers(figures, field)] + ["seconds"]


def check_names(expect: Mapping[str, Any], names: Mapping[str, Collection[str]]) -> None:
    """Refuse what a run's settings rule out, given the names that they leave under some figures."""
    for field, _ in ranges(expect):
        head, _, rest = field.partition(".")
        if head in names and not any(f"{rest}.".startswith(f"{name}.") for name in names[head]):
            near = [".".join([head, name, *rest.split(".")[1:]]) for name in names[head]]
            empty = f"These settings leave {head} empty. Remove it."
            raise _no_number(field, suggest(field, near) if near else empty)


def _no_number(field: str, cure: str) -> InputError:
    return InputError(f"expect.{field} is no number in this run's metrics.json. {cure}")


def _numbers(kind: Any, wanted: str) -> Iterator[str]:
    """Yield the path of each number in this type. Names and places are taken from `wanted`."""
    first, _, rest = wanted.partition(".")
    inner: dict[str, Any] = {}
    if get_origin(kind) is UnionType:
        yield from _numbers(get_args(kind)[0], wanted)
    elif kind in (int, float, bool, Any):
        yield ""
    elif is_dataclass(kind):
        inner = get_type_hints(kind)
    elif get_origin(kind) is list:
        inner = {first if first.isdigit() else "0": get_args(kind)[0]}
    elif get_origin(kind) is dict:  # A name may hold dots.
        item = get_args(kind)[1]
        name = wanted.rsplit(".", 1)[0] if is_dataclass(item) else wanted
        if get_origin(item) is dict:
            name = first
        inner = {name or "NAME": item}
    for name, item in inner.items():
        yield from (f".{name}{path}" for path in _numbers(item, rest))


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

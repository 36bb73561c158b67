"""Checking plain values against the dataclasses that declare the keys, and back."""

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from daexp.config.trees import KeyPath, dotted
from daexp.errors import InputError, suggest
from daexp.keys import KeyInfo
from daexp.models.external.command import Command
from daexp.models.formulas import Formula
from daexp.models.parameters import EstimatedOnly

_WORDS = {
    NoneType: "null",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Formula: "an expression",
    Path: "a path",
    Command: "text or a list of words",
}
_LARGEST_WHOLE_NUMBER = 2**63 - 1


@dataclass(frozen=True)
class Key:
    kind: Any
    info: KeyInfo
    make_default: Any
    """MISSING if the key must be given."""

    @property
    def required(self) -> bool:
        return self.make_default is MISSING


def keys_of(cls: Any) -> dict[str, Key]:
    """Return the keys that a dataclass declares."""
    return _keys_of(cls)


@cache
def _keys_of(cls: Any) -> dict[str, Key]:
    hints = get_type_hints(cls)
    return {
        field.name: Key(hints[field.name], field.metadata["key"], field.default_factory)
        for field in fields(cls)
        if "key" in field.metadata
    }


def options_of(kind: Any) -> tuple[Any, ...]:
    """Return the members of a union, or the lone type."""
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def describe(kind: Any) -> str:
    """Say in words what a type takes."""
    words: list[str] = []
    for option in options_of(kind):
        if get_origin(option) is Literal:
            words += map(str, get_args(option))
        elif get_origin(option) is list:
            words.append("a list")
        else:
            words.append(_WORDS.get(option, "a map of keys"))
    return " or ".join(words)


class Builder:
    """Builds dataclasses from plain values. Keys that a class lacks must be pruned first."""

    def __init__(self, folder_of: Callable[[KeyPath], Path]) -> None:
        self._folder_of = folder_of

    def build(self, cls: Any, values: dict[str, Any], at: KeyPath, **no_keys: Any) -> Any:
        checked = no_keys
        for name, key in keys_of(cls).items():
            if name in values:
                checked[name] = self.check(key.kind, values[name], (*at, name), key.info)
            elif key.required:
                raise InputError(f"{dotted((*at, name))} is needed. {key.info.meaning}")
        return cls(**checked)

    def check(self, kind: Any, value: Any, at: KeyPath, info: KeyInfo) -> Any:
        if isinstance(value, EstimatedOnly | Formula):
            return value
        options = options_of(kind)
        option = next((option for option in options if _takes(option, value)), MISSING)
        if option is MISSING:
            allowed = [
                str(word) for o in options if get_origin(o) is Literal for word in get_args(o)
            ]
            kinds = {get_origin(o) for o in options} - ({dict} if isinstance(value, str) else set())
            if kinds == {Literal}:
                raise InputError(
                    f"{dotted(at)}={value} does not exist. " + suggest(str(value), allowed)
                )
            inner = [dotted((*at, name)) for o in options if is_dataclass(o) for name in keys_of(o)]
            cure = f"Set one of: {', '.join(inner)}." if inner else info.meaning
            raise InputError(f"{dotted(at)} takes {describe(kind)}, not {_show(value)}. {cure}")
        if is_dataclass(option):
            return self.build(option, value, at)
        if get_origin(option) is list:
            return [self.check(get_args(option)[0], item, at, info) for item in value]
        if get_origin(option) is dict:
            item_kind = get_args(option)[1]
            if is_dataclass(item_kind):  # null takes back a preset's entry.
                value = {name: item for name, item in value.items() if item is not None}
            return {k: self.check(item_kind, v, (*at, k), info) for k, v in value.items()}
        if option is Path:
            return self._folder_of(at) / expand_home(str(value))
        if option is Formula:
            return Formula.of(value, dotted(at))
        if option is Command:
            return Command.parse(value, self._folder_of(at))
        if option in (int, float):
            _check_limits(value, at, info)
            return option(value)
        return value


def plain(value: Any) -> Any:
    """Turn built objects back into the values that would build them."""
    if is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in keys_of(type(value))}
    if isinstance(value, dict):
        return {n: plain(item) for n, item in value.items() if not isinstance(item, EstimatedOnly)}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, Formula):
        return value.text
    return str(value) if isinstance(value, Path) else value


def _takes(kind: Any, value: Any) -> bool:
    origin = get_origin(kind) or kind
    if kind is Any:
        return True
    if origin is Literal:
        return value in get_args(kind)
    if is_dataclass(kind):
        return isinstance(value, dict)
    if isinstance(value, bool):
        return kind is bool
    if kind in (int, float):
        if isinstance(value, int):
            return abs(value) <= (_LARGEST_WHOLE_NUMBER if kind is int else 1e308)
        if not isinstance(value, float) or not math.isfinite(value):
            return False
        return kind is float or (value.is_integer() and abs(value) <= _LARGEST_WHOLE_NUMBER)
    if kind is Formula:
        return isinstance(value, str)
    if kind is Path:
        return isinstance(value, str | Path) and value != ""
    return isinstance(value, str | list if kind is Command else origin)


def _check_limits(value: float, at: KeyPath, info: KeyInfo) -> None:
    if info.above is not None and not value > info.above:
        rule = f"above {info.above:g}"
    elif info.at_least is not None and value < info.at_least:
        rule = f"at least {info.at_least:g}"
    elif info.at_most is not None and value > info.at_most:
        rule = f"at most {info.at_most:g}"
    else:
        return
    raise InputError(f"{dotted(at)} must be {rule}, not {value:g}. {info.meaning}")


def expand_home(text: str) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError:  # A name that only begins with ~.
        return Path(text)


def _show(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else repr(value)[:80]

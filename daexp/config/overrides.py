"""Reading `key=value` arguments: Hydra's grammar, and plain text where that would need quotes."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, IntervalSweep, Quote, QuotedString
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.errors import HydraException

from daexp.config import catalog
from daexp.config.trees import KeyPath, dotted
from daexp.errors import InputError

_ARGUMENT = re.compile(r"(?P<prefix>~|\+{0,2})(?P<key>[^=\s][^=]*)(?:=(?P<text>.*))?", re.DOTALL)
_NAMES_OF_PATHS = ("path", "dir", "subdir", "operator")
_MOST_VALUES = 100_000
REMOVE = object()
"""The value of `~key`: take back what an earlier file or override gave."""
Options = Callable[[str], list[str]]


@dataclass(frozen=True)
class Override:
    path: KeyPath
    values: list[Any]
    """One value, or those of a sweep; of an interval, its ends."""
    is_sweep: bool = False
    span: str | None = None
    """A range or an interval as it was typed, since a sweeper may search it as a whole."""
    is_interval: bool = False


def parse_override(
    argument: str, *, sweeping: bool = False, options: Options = catalog.choices
) -> Override:
    """Parse one argument. A leading + is allowed and never needed."""
    match = _ARGUMENT.fullmatch(argument)
    if not match or (match["text"] is None and match["prefix"] != "~"):
        groups = [g for g in (*catalog.GROUPS, "experiment") if argument in catalog.choices(g)]
        guess = f"Did you mean {groups[0]}={argument}? " if groups else ""
        raise InputError(
            f"Cannot read the argument {argument!r}. {guess}Write key=value with no spaces, such "
            "as method=etkf, or the path of a .yaml file. See `daexp --help`."
        )
    path, text = tuple(match["key"].split(".")), match["text"]
    if match["prefix"] == "~":
        return Override(path, [REMOVE])
    if path[-1] in _NAMES_OF_PATHS and not text.startswith(("'", '"')) and text != "null":
        values = _split(text) if sweeping and path[0] != "hydra" else [text]
        return Override(path, values, len(values) > 1)
    override = _parse_value(path, text, options)
    if override.is_sweep and not sweeping:
        number = f" For a decimal, write {text.replace(',', '.')}." if _is_decimal(text) else ""
        as_list = "" if "(" in text else f"; for a list, write {dotted(path)}=[{text}]"
        raise InputError(
            f"{argument} gives several values.{number} To sweep over them, add -m{as_list}."
        )
    return override


def as_text(value: Any) -> str:
    """Write a value in Hydra's grammar."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{as_text(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(as_text, value)) + "]"
    if not isinstance(value, str):
        return repr(value) if isinstance(value, float) else json.dumps(value)
    is_word = re.fullmatch(r"(?!(true|false|null|inf|nan)$)[a-z_/][\w./-]*", value, re.I | re.A)
    return value if is_word else QuotedString(value, Quote.single).with_quotes()


def _parse_value(path: KeyPath, text: str, options: Options) -> Override:
    try:
        parsed = _parser().parse_override(f"key={text}")
    except (HydraException, RecursionError):
        if text.startswith(("[", "{", "'", '"', "range(", "choice(", "glob(")):
            raise InputError(
                f"Cannot read the value of {dotted(path)}: {text[:200]}. Check its brackets and "
                "quotes, and quote the whole argument if it holds spaces, commas or braces."
            ) from None
        pieces = _split(text)
        if len(pieces) == 1:
            return Override(path, pieces)
        values = [value for piece in pieces for value in _parse_value(path, piece, options).values]
        return Override(path, values, is_sweep=True)
    if not parsed.is_sweep_override():
        return Override(path, [parsed.value()])
    span = None if parsed.is_choice_sweep() else text
    return Override(
        path, _sweep_values(path, parsed, options), True, span, parsed.is_interval_sweep()
    )


def _sweep_values(path: KeyPath, parsed: HydraOverride, options: Options) -> list[Any]:
    pattern = parsed.value()
    values: list[Any] = []
    if isinstance(pattern, Glob):
        values = pattern.filter(options(dotted(path)))
    elif isinstance(pattern, IntervalSweep):
        values = [pattern.start, pattern.end]
    else:
        for value in parsed.sweep_iterator(_unquoted):
            values.append(value)
            if len(values) > _MOST_VALUES:
                break
    if not 0 < len(values) <= _MOST_VALUES:
        raise InputError(
            f"The sweep over {dotted(path)} must have from 1 to {_MOST_VALUES} values. List them "
            "with commas, or use range(start,stop,step)."
        )
    return values


def _unquoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _unquoted(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_unquoted, value))
    return value.text if isinstance(value, QuotedString) else value


def _split(text: str) -> list[str]:
    """Split at the commas that no bracket encloses."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces


def _is_decimal(text: str) -> bool:
    return re.fullmatch(r"-?\d+,\d+", text) is not None


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()

"""Reading `key=value` arguments: Hydra's grammar, and plain text where that would need quotes."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.errors import HydraException

from daexp.config import catalog
from daexp.config.request import REMOVE, KeyPath, dotted
from daexp.errors import InputError

_ARGUMENT = re.compile(r"(?P<prefix>~|\+{0,2})(?P<key>[^=\s][^=]*)(?:=(?P<text>.*))?", re.DOTALL)
_NAMES_OF_PATHS = ("path", "dir", "subdir", "operator")
_MOST_VALUES = 100_000


@dataclass(frozen=True)
class Override:
    path: KeyPath
    values: list[Any]
    """One value, or those of a sweep."""
    is_sweep: bool = False


def parse_override(argument: str, *, sweeping: bool = False) -> Override:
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
    override = _parse_value(path, text)
    if override.is_sweep and not sweeping:
        number = f" For a decimal, write {text.replace(',', '.')}." if _is_decimal(text) else ""
        as_list = "" if "(" in text else f"; for a list, write {dotted(path)}=[{text}]"
        raise InputError(
            f"{argument} gives several values.{number} To sweep over them, add -m{as_list}."
        )
    return override


def _parse_value(path: KeyPath, text: str) -> Override:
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
        values = [value for piece in pieces for value in _parse_value(path, piece).values]
        return Override(path, values, is_sweep=True)
    if not parsed.is_sweep_override():
        return Override(path, [parsed.value()])
    return Override(path, _sweep_values(path, parsed), is_sweep=True)


def _sweep_values(path: KeyPath, parsed: HydraOverride) -> list[Any]:
    pattern, values = parsed.value(), []
    if isinstance(pattern, Glob):
        values = pattern.filter(catalog.choices(dotted(path)))
    elif parsed.is_discrete_sweep():
        for value in parsed.sweep_iterator(HydraOverride._convert_value):
            values.append(value)
            if len(values) > _MOST_VALUES:
                break
    if not 0 < len(values) <= _MOST_VALUES:
        raise InputError(
            f"The sweep over {dotted(path)} must have from 1 to {_MOST_VALUES} values. List them "
            "with commas, or use range(start,stop,step)."
        )
    return values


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

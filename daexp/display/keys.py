"""A run's settings as YAML, with each key's meaning beside it."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

from daexp.config.schema import keys_of
from daexp.config.settings import Settings
from daexp.config.yaml_file import to_yaml


def annotated_config(settings: Settings) -> str:
    return "".join(f"{line}\n" for line in _lines(settings.tree, settings, ""))


def _lines(values: dict[str, Any], owner: Any, indent: str) -> Iterator[str]:
    for name, value in values.items():
        part = getattr(owner, name, None)
        if is_dataclass(part) and value:
            yield f"{indent}{name}:"
            yield from _lines(value, part, indent + "  ")
            continue
        first, *rest = (indent + line for line in to_yaml({name: value}).splitlines())
        key = keys_of(type(owner)).get(name)
        is_unbroken = not rest or first.endswith(":")
        yield f"{first:<30} # {key.info.meaning}" if key and is_unbroken else first
        yield from rest

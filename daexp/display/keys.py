"""A run's settings as YAML, with each key's meaning beside it."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

from daexp.config.schema import keys_of
from daexp.config.settings import Settings
from daexp.config.yaml_file import to_yaml
from daexp.errors import InputError, suggest


def annotated_config(settings: Settings, package: str = "") -> str:
    """`package` picks one section or key."""
    values: Any = settings.tree
    owner: Any = settings
    for name in filter(None, package.split(".")):
        known = values if isinstance(values, dict) else {}
        if name not in known:
            raise InputError(f"--package {package} is not a key. " + suggest(name, known))
        values, owner = values[name], getattr(owner, name, None)
    if not isinstance(values, dict):
        return f"{values}\n"
    lines = _lines(values, owner, "") if is_dataclass(owner) else to_yaml(values).splitlines()
    return "".join(
        f"{line}\n" for line in [*([f"# @package {package}"] if package else []), *lines]
    )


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

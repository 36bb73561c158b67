"""The choices that conf/ offers. It imports neither Hydra nor NumPy, so listing them is quick."""

import re
from copy import deepcopy
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from daexp.config.trees import Tree, leaves
from daexp.errors import InputError, suggest

CONF = Path(import_module("daexp.conf").__path__[0])
GROUPS = ("task", "model", "method", "obs", "model_error")
"""The groups whose choice is a class. `experiment` is a group too, but only sets keys."""
_FIRST_PURPOSE = "Start from a real problem"


@cache
def choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def check_choice(group: str, name: object) -> str:
    if name not in choices(group):
        typed = "null" if name is None else str(name)
        raise InputError(f"{group}={typed} does not exist. " + suggest(typed, choices(group)))
    return str(name)


def description(group: str, name: str, folder: Path = CONF) -> str:
    """Return the comment that opens the choice's file."""
    return _comment(folder / group / f"{name}.yaml", "(?!@package|Purpose: )")


def by_purpose(presets: dict[str, Path]) -> dict[str, list[str]]:
    """Group presets, given with their folders, by the comment `# Purpose: …` in their files."""
    groups: dict[str, list[str]] = {_FIRST_PURPOSE: []}
    for name, folder in presets.items():
        purpose = _comment(folder / "experiment" / f"{name}.yaml", "Purpose: ")
        groups.setdefault(purpose or "Your own", []).append(name)
    return dict(sorted(groups.items(), key=lambda group: (group[0] != _FIRST_PURPOSE, group[0])))


def _comment(path: Path, opening: str) -> str:
    text = path.read_text(encoding="utf-8", errors="replace")
    found = re.search(rf"^# {opening}(.+)", text, re.MULTILINE)
    return found[1] if found else ""


@cache
def target(group: str, name: str) -> Any:
    """Return the class that the choice's file names under `_target_`."""
    module, _, attribute = _target_path(group, name).rpartition(".")
    return getattr(import_module(module), attribute)


def with_target(group: str, path: object) -> list[str]:
    return [name for name in choices(group) if _target_path(group, name) == path]


@cache
def keys(group: str, name: str) -> Tree:
    """Return what the choice's own file sets, by section."""
    import yaml

    text = _text(group, name)
    tree = {key: value for key, value in yaml.safe_load(text).items() if key != "defaults"}
    return tree if "@package _global_" in text else {group: tree}


def usual(group: str) -> Tree:
    """Return the keys of the choice that config.yaml makes, which spares a composition."""
    (name,) = re.findall(rf"- {group}: (\w+)", (CONF / "config.yaml").read_text(encoding="utf-8"))
    own = deepcopy(keys(group, name)[group])
    return {key: value for key, value in own.items() if key != "_target_"} | {"name": name}


def shared_keys(group: str, name: str, tree: Tree) -> int:
    """Count the keys of the choice's file, if `tree` has them all."""
    paths = {path for path in leaves(keys(group, name)) if path[-1] != "_target_"}
    held = {path[:length] for path in leaves(tree) for length in range(1, len(path) + 1)}
    return len(paths) if paths <= held else 0


def _target_path(group: str, name: str) -> str:
    (path,) = re.findall(r"_target_: (\S+)", _text(group, name))
    return path


@cache
def _text(group: str, name: str) -> str:
    return (CONF / group / f"{check_choice(group, name)}.yaml").read_text(encoding="utf-8")

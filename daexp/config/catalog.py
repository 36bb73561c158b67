"""The choices that conf/ offers. It imports neither Hydra nor NumPy, so listing them is quick."""

import re
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from daexp.errors import InputError, suggest

CONF = Path(import_module("daexp.conf").__path__[0])
GROUPS = ("task", "model", "method", "obs", "model_error")
"""The groups whose choice is a class. `experiment` is a group too, but only sets keys."""


@cache
def choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def check_choice(group: str, name: object) -> str:
    if name not in choices(group):
        typed = "null" if name is None else str(name)
        raise InputError(f"{group}={typed} does not exist. " + suggest(typed, choices(group)))
    return str(name)


def description(group: str, name: str) -> str:
    """Return the comment that opens the choice's file."""
    found = re.search(r"^# (?!@package)(.+)", _text(group, name), re.MULTILINE)
    return found[1] if found else ""


@cache
def target(group: str, name: str) -> Any:
    """Return the class that the choice's file names under `_target_`."""
    (path,) = re.findall(r"_target_: (\S+)", _text(group, name))
    module, _, attribute = path.rpartition(".")
    return getattr(import_module(module), attribute)


def _text(group: str, name: str) -> str:
    return (CONF / group / f"{check_choice(group, name)}.yaml").read_text(encoding="utf-8")

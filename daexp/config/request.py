"""What the user asked for, kept apart from the defaults, which are more yielding."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from daexp.config import catalog
from daexp.config.overrides import REMOVE
from daexp.config.source import BUILT_IN, Source
from daexp.config.trees import KeyPath, Tree, dotted
from daexp.errors import InputError

WITHOUT_EFFECT = (
    "output.",
    "expect.",
    "hydra",
    "run.checkpoint_seconds",
    "run.threads",
    "run.cluster",
    "run.worker",
)
"""Prefixes of the keys that change no score."""


@dataclass
class Request:
    choices: dict[str, str | None] = field(default_factory=dict)
    """The option chosen in each group that the user named; None takes a group away."""
    values: dict[KeyPath, Any] = field(default_factory=dict)
    folders: dict[KeyPath, Path] = field(default_factory=dict)
    """For each value, the folder from which a relative path starts."""
    written_for: dict[KeyPath, str] = field(default_factory=dict)
    """For each value or choice that a study file gave, the task of that file."""
    source: Source = BUILT_IN

    _branches: set[KeyPath] = field(init=False, repr=False, compare=False)
    """The paths that may have values below them; only for these are all the values searched."""

    def __post_init__(self) -> None:
        self._branches = {above for path in self.values for above in _ancestors(path)}

    def copy(self) -> "Request":
        parts = ("choices", "values", "folders", "written_for")
        return replace(self, **{name: getattr(self, name).copy() for name in parts})

    def give_file(self, keys: Tree, folder: Path) -> None:
        """Take a study file. Like a preset's, its keys yield to a task that is chosen later."""
        if "defaults" in keys:
            self.source, keys = self.source.with_study(keys, folder)
        self.give((), keys, folder)
        own = Request(source=self.source)
        own.give((), keys, folder)
        for path in [*self.written_for, *own.values, *((group,) for group in own.choices)]:
            self.written_for[path] = self.choices.get("task") or "assimilate"

    def give(self, path: KeyPath, value: Any, folder: Path | None = None) -> None:
        """Take one key, or a whole map of them. Later ones win."""
        group = dotted(path).removesuffix(".name")
        self.written_for.pop((group,) if group in self.choices else path, None)
        is_own_group = not isinstance(value, Mapping) and self._is_own_group(path)
        if value is REMOVE and not (group in self.choices or self.under(*path) or is_own_group):
            raise InputError(
                f"~{dotted(path)} has no effect: it takes back only what your own file or an "
                "earlier argument gave. Remove it, or give the key another value."
            )
        if isinstance(value, Mapping) and (value or len(path) < 2):
            # Dots divide keys only near the top: the name of a column or a field may hold one.
            divides = len(path) < 2 and path != ("expect",)
            for name, item in value.items():
                names = str(name).split(".") if divides else [str(name)]
                self.give((*path, *names), item, folder)
        elif group in (*catalog.GROUPS, "experiment") or is_own_group:
            self._choose(group, value)
        elif path == ("hydra", "searchpath"):
            self._search(value, folder or Path.cwd())
        elif path[0] == "experiment":
            raise InputError(
                f"{dotted(path)} is not a key. Choose a setup with experiment=NAME, and change "
                "its keys by their own names, such as method.members."
            )
        else:
            below = self.under(*path) if path in self._branches else [path]
            for known in (*_ancestors(path), *below):
                self.values.pop(known, None)
            if value is not REMOVE:
                self._branches.update(_ancestors(path))
                self.values[path] = value
                self.folders[path] = folder or Path.cwd()

    def under(self, *prefix: str) -> list[KeyPath]:
        """Return the user's keys at or below a path."""
        return [path for path in self.values if path[: len(prefix)] == prefix]

    def gives(self, path: KeyPath) -> bool:
        return path in self.values or dotted(path) in self.choices

    def _is_own_group(self, path: KeyPath) -> bool:
        if path in (("seed",), *((group,) for group in (*catalog.GROUPS, "experiment"))):
            return False
        name = path[0] if len(path) == 1 else ""
        return bool(re.fullmatch(r"(?!hydra)\w[\w/@-]*", name) and self.source.options(name))

    def _choose(self, group: str, name: Any) -> None:
        if name is not REMOVE and (name is not None or group in catalog.GROUPS):
            self.choices[group] = "null" if name is None else str(name)
        elif not self.choices.pop(group, None) and self.source is not BUILT_IN:
            self.choices[group] = None

    def _search(self, places: Any, folder: Path) -> None:
        if not isinstance(places, list):
            raise InputError(f"hydra.searchpath takes a list. Write hydra.searchpath=[{places}].")
        names = [str(place).removeprefix("file://") for place in places]
        whole = [name if "://" in name else f"file://{folder / name}" for name in names]
        self.source = replace(self.source, searchpath=tuple(whole))


def _ancestors(path: KeyPath) -> list[KeyPath]:
    return [path[:length] for length in range(1, len(path))]

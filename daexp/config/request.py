"""What the user asked for, kept apart from the defaults, which are more yielding."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daexp.config import catalog
from daexp.errors import InputError

KeyPath = tuple[str, ...]
WITHOUT_EFFECT = ("output.", "expect.", "hydra", "run.checkpoint_seconds", "run.threads")
"""Prefixes of the keys that change no score."""
REMOVE = object()
"""The value of `~key`: take back what an earlier file or override gave."""


def dotted(path: KeyPath) -> str:
    return ".".join(path)


@dataclass
class Request:
    choices: dict[str, str] = field(default_factory=dict)
    """The option chosen in each group that the user named."""
    values: dict[KeyPath, Any] = field(default_factory=dict)
    folders: dict[KeyPath, Path] = field(default_factory=dict)
    """For each value, the folder from which a relative path starts."""
    written_for: dict[KeyPath, str] = field(default_factory=dict)
    """For each value or choice that a study file gave, the task of that file."""

    _branches: set[KeyPath] = field(init=False, repr=False, compare=False)
    """The paths that may have values below them; only for these are all the values searched."""

    def __post_init__(self) -> None:
        self._branches = {above for path in self.values for above in _ancestors(path)}

    def copy(self) -> "Request":
        return Request(
            dict(self.choices), dict(self.values), dict(self.folders), dict(self.written_for)
        )

    def give_file(self, keys: Mapping[str, Any], folder: Path) -> None:
        """Take a study file. Like a preset's, its keys yield to a task that is chosen later."""
        self.give((), keys, folder)
        own = Request()
        own.give((), keys, folder)
        for path in [*self.written_for, *own.values, *((group,) for group in own.choices)]:
            self.written_for[path] = self.choices.get("task", "assimilate")

    def give(self, path: KeyPath, value: Any, folder: Path | None = None) -> None:
        """Take one key, or a whole map of them. Later ones win."""
        group = dotted(path).removesuffix(".name")
        self.written_for.pop((group,) if group in self.choices else path, None)
        if value is REMOVE and group not in self.choices and not self.under(*path):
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
        elif group in (*catalog.GROUPS, "experiment"):
            self._choose(group, value)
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

    def _choose(self, group: str, name: Any) -> None:
        if name is REMOVE or (name is None and group == "experiment"):
            self.choices.pop(group, None)
        else:
            self.choices[group] = catalog.check_choice(group, name)


def _ancestors(path: KeyPath) -> list[KeyPath]:
    return [path[:length] for length in range(1, len(path))]

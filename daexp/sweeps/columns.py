"""Choosing the settings that a comparison shows."""

from functools import cache
from typing import Any

from daexp.config import catalog
from daexp.errors import InputError
from daexp.sweeps.finding import FoundRun, flatten

_CHOICES = ("experiment", *catalog.GROUPS)
Choices = tuple[tuple[str, str], ...]


def identity(value: Any) -> Any:
    """Return something hashable that is equal where the settings are, as for 1 and 1.0."""
    if isinstance(value, list):
        return tuple(map(identity, value))
    return repr(value) if isinstance(value, dict | set) else value


def varying_keys(runs: list[FoundRun]) -> list[str]:
    """Return the keys that tell the runs apart, but not those that only follow from a choice."""
    swept = list(dict.fromkeys(key for run in runs for key in run.swept))
    every = dict.fromkeys(key for run in runs for key in run.settings)
    alike: dict[Choices, list[FoundRun]] = {}
    for run in runs:
        choices = tuple((g, str(run.settings[g])) for g in _CHOICES if run.settings.get(g))
        alike.setdefault(choices, []).append(run)

    def is_shown(key: str) -> bool:
        if any(_varies(key, group) for group in alike.values()):
            return True
        if len({identity(run.settings[key]) for run in runs if key in run.settings}) < 2:
            return False
        return key in (*_CHOICES, *swept) or any(
            _was_changed(key, group[0], choices) for choices, group in alike.items()
        )

    ordered = dict.fromkeys([*swept, *_CHOICES, *every])
    return [key for key in ordered if key in every and is_shown(key)]


def _varies(key: str, runs: list[FoundRun]) -> bool:
    # The settings of an invalid job were never completed with their defaults.
    known = (run for run in runs if key in run.settings or run.status == "ok")
    return len({identity(run.settings.get(key)) for run in known}) > 1


def _was_changed(key: str, run: FoundRun, choices: Choices) -> bool:
    value = run.settings.get(key)
    if value is None:
        return False
    try:
        defaults = _defaults(choices)
        group, _, name = key.partition(".")
        if key not in defaults and group in catalog.GROUPS:
            return value != getattr(catalog.target(group, run.settings[group]), name, value)
    except InputError:  # A choice that this version does not have.
        return True
    return value != defaults.get(key)


@cache
def _defaults(choices: Choices) -> dict[str, Any]:
    from daexp.config import composition

    return flatten(composition.defaults({g: catalog.check_choice(g, name) for g, name in choices}))

"""Noticing that the user's own code was edited between a stop and its resume."""

import hashlib
from pathlib import Path

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.storage.journal import Journal

_KEYS = (("model", "path"), ("method", "path"), ("obs", "operator"))


def pin_user_files(settings: Settings, journal: Journal) -> None:
    """Record what the files hold, or refuse files that differ from those recorded."""
    for group, name in _KEYS:
        if path := settings.tree.get(group, {}).get(name):
            # A checkout on another system may change the line ends.
            digest = hashlib.sha256(b"\n".join(Path(path).read_bytes().splitlines())).hexdigest()
            pinned = journal.facts.setdefault("user_files", {})
            if pinned.setdefault(f"{group}.{name}", digest) != digest:
                raise InputError(
                    f"The file at {group}.{name}, {path}, has changed since this run began. Put "
                    "the old one back, or start a new run."
                )

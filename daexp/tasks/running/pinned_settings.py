"""Noticing that config.yaml was edited between a stop and its resume."""

import hashlib
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from daexp.errors import InputError

_FREE = (
    *("run.threads", "run.checkpoint_seconds", "output.overwrite", "expect"),
    *("model.timeout", "model.jobs", "model.launcher", "model.slurm", "model.scratch"),
)
_ORDERED = ("model.rates", "estimate", "obs.expressions", "obs.columns")
"""Maps whose order is that of variables or of observations."""
_LONGEST = 80


def pin_settings(tree: Mapping[str, Any]) -> dict[str, str]:
    """Return, by key, a short text for each value that decides the results."""
    return {key: _text(value) for key, value in _leaves(tree, "")}


def keys_of_lost_files(tree: Mapping[str, Any]) -> set[str]:
    """Return the keys that name a path where nothing is any longer."""
    paths = {key: value for key, value in _leaves(tree, "") if isinstance(value, str)}
    return {k for k, path in paths.items() if os.path.isabs(path) and not os.path.exists(path)}  # noqa: PTH110, PTH117


def refuse_edits(
    pinned: Mapping[str, str], now: Mapping[str, str], config: Path, movable: Collection[str]
) -> None:
    """The `movable` keys may name their files at another place."""
    edits = [
        f"{key} was {pinned.get(key, 'not set')}, and is now {now.get(key, 'not set')}"
        for key in {**pinned, **now}
        if pinned.get(key) != now.get(key) and not (key in movable and key in pinned and key in now)
    ]
    if edits:
        raise InputError(
            f"{config} has changed since this run began: {'; '.join(edits[:5])}. Put that back, "
            "or start a new run from this file in another folder."
        )


def _leaves(tree: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        key = f"{prefix}{name}"
        if key in _FREE or value is None:
            continue
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{key}.")
            if key in _ORDERED and len(value) > 1:
                yield f"the order of {key}", list(value)
        elif key == "model.command" and isinstance(value, list):
            for index, word in enumerate(value):
                option, equals, rest = str(word).rpartition("=")
                yield f"{key}[{index}]", rest
                if equals:
                    yield f"the option in {key}[{index}]", option
        else:
            yield key, value


def _text(value: Any) -> str:
    text = str(_plain(value))
    if len(text) <= _LONGEST:
        return text
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    return f"{text[: _LONGEST // 2]}... (checksum {digest[:16]})"


def _plain(value: Any) -> Any:
    """8 and 8.0 are one value."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return (
        int(value) if isinstance(value, float) and value % 1 == 0 and abs(value) < 1e15 else value
    )

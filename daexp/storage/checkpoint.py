"""Saving and restoring everything that changes from one turn of the loop to the next.

An object takes part by naming attributes in a class-level `carried`. Each may be an array, a
number, a string, None, a random generator, a list or dict of these, or another such object.
One that is renamed, moved or dropped needs an entry in `migrations`.

A run that goes on from a finished one takes up the same attributes. It leaves out generators, and
objects whose class sets `ends_with_run`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.storage.archive import open_archive, verify_archive, write_archive
from daexp.storage.journal import Journal
from daexp.storage.migrations import Move, Tree, moves_since, restart_note

_STATE = "state.npz"


def save_checkpoint(journal: Journal, carrier: object) -> None:
    """Seal the journal, then store the state that goes with it."""
    if journal.folder is None:
        return
    journal.record.checkpointed = True
    journal.seal()
    encoder = Encoder()
    header = {"parts": journal.parts, "state": encoder.encode(carrier)}
    write_archive(journal.folder / _STATE, header, encoder.arrays)


def has_checkpoint(folder: Path) -> bool:
    return (folder / _STATE).exists()


def journal_at_checkpoint(folder: Path) -> Journal:
    """Return the journal as it stood at the last checkpoint; empty if there was none."""
    if not has_checkpoint(folder):
        return Journal(folder)
    with open_archive(folder / _STATE) as (header, _):
        return Journal.open(folder, header["parts"])


def checked_journal(folder: Path, was_checkpointed: bool) -> Journal:
    """`journal_at_checkpoint`, once every file that it rests on has been read and found whole.

    `was_checkpointed`, from the stopped run's result, tells a lost state from one never written.
    """
    if has_checkpoint(folder) or (was_checkpointed and folder.exists()):
        verify_archive(folder / _STATE)
    journal = journal_at_checkpoint(folder)
    journal.verify()
    return journal


def why_outdated(folder: Path, tree: Tree) -> str | None:
    """Return a note if the run with these settings must start again despite its checkpoint."""
    if not has_checkpoint(folder):
        return None
    with open_archive(folder / _STATE) as (header, _):
        return restart_note(header["format_version"], tree)


def restore_checkpoint(journal: Journal, carrier: object) -> bool:
    """Put a freshly started `carrier` into the saved state; False if there is none."""
    if journal.folder is None or not has_checkpoint(journal.folder):
        return False
    with open_archive(journal.folder / _STATE) as (header, arrays):
        migrate(header["state"], header["format_version"], carrier, arrays)
        decode(header["state"], carrier, arrays)
    return True


def migrate(
    state: dict[str, Any], version: int, carrier: object, arrays: Mapping[str, Array]
) -> None:
    for move in moves_since(version):
        _apply(move, state, carrier, arrays)


def _carried(value: object) -> list[str]:
    return [name for cls in type(value).__mro__ for name in vars(cls).get("carried", ())]


def _carries(value: object, path: str) -> bool:
    name, _, rest = path.partition(".")
    return name in _carried(value) and (not rest or _carries(getattr(value, name), rest))


def _apply(move: Move, state: dict[str, Any], carrier: object, arrays: Mapping[str, Array]) -> None:
    """Change the encoded `state` to what today's `carrier` would have saved."""
    *owners, name = move.old.split(".")
    source: Any = state
    for owner in owners:
        source = _attributes(source).get(owner)
    if name not in _attributes(source):
        return
    if move.new is None:
        if not _carries(carrier, move.old):
            del source["object"][name]
    elif _carries(carrier, move.new):
        saved = source["object"].pop(name)
        *owners, name = move.new.split(".")
        for owner in owners:
            state = state["object"].setdefault(owner, {"object": {}})
        if move.convert:
            saved = {"decoded": move.convert(decode(saved, None, arrays))}
        state["object"][name] = saved


def _attributes(saved: Any) -> dict[str, Any]:
    return saved.get("object", {}) if isinstance(saved, dict) else {}


class Encoder:
    """Turns values into JSON, and sets their arrays aside."""

    def __init__(self, *, outlasts_run: bool = False) -> None:
        self.arrays: dict[str, Array] = {}
        self._names: dict[int, str] = {}
        self._outlasts_run = outlasts_run

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = self._names.setdefault(id(value), str(len(self.arrays)))
            self.arrays[name] = value
            return {"array": name}
        if isinstance(value, np.random.Generator):
            return {"generator": self.encode(value.bit_generator.state)}
        if isinstance(value, list):
            if len(value) > 1 and all(_is_like(item, value[0]) for item in value):
                return {"rows": self.encode(np.array(value))}  # One entry is far quicker than many.
            return [self.encode(item) for item in value]
        if isinstance(value, dict):
            return {"map": {name: self.encode(item) for name, item in value.items()}}
        if hasattr(value, "carried"):
            parts = {name: getattr(value, name) for name in _carried(value)}
            if self._outlasts_run:
                parts = {name: part for name, part in parts.items() if not _ends_with_run(part)}
            return {"object": {name: self.encode(part) for name, part in parts.items()}}
        return value.item() if isinstance(value, np.generic) else value


def _ends_with_run(value: object) -> bool:
    return isinstance(value, np.random.Generator) or getattr(value, "ends_with_run", False)


def _is_like(item: Any, first: Any) -> bool:
    """Only arrays in C order come back from a stack as they were; order can change last bits."""
    is_plain = isinstance(item, np.ndarray) and item.ndim > 0 and item.flags.c_contiguous
    return is_plain and (item.shape, item.dtype) == (first.shape, first.dtype)


def decode(
    saved: Any, current: Any, arrays: Mapping[str, Array], *, outlasts_run: bool = False
) -> Any:
    """Generators and objects are changed in place, since others may hold them too."""
    match saved:
        case {"array": name}:
            return arrays[name].copy("K")  # Several attributes may have shared it.
        case {"decoded": value}:
            return value
        case {"rows": rows}:
            return list(decode(rows, None, arrays))
        case {"generator": state}:
            current.bit_generator.state = decode(state, None, arrays)
            return current
        case {"map": items}:
            return {name: decode(item, None, arrays) for name, item in items.items()}
        case {"object": attributes}:
            if lost := sorted(attributes.keys() - _carried(current)):
                raise InputError(
                    f"The checkpoint holds {', '.join(lost)}, for which this daexp has no place. "
                    "Resume with the version that wrote it, or remove the run's folder named "
                    "checkpoint and resume to run from the start."
                )
            for name, item in attributes.items():
                part = getattr(current, name, None)
                if not (outlasts_run and _ends_with_run(part)):
                    setattr(current, name, decode(item, part, arrays, outlasts_run=outlasts_run))
            return current
        case list():
            return [decode(item, None, arrays) for item in saved]
    return saved

"""Saving and restoring everything that changes from one turn of the loop to the next.

An object takes part by naming attributes in a class-level `carried`. Each may be an array, a
number, a string, None, a random generator, a list or dict of these, or another such object.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array
from daexp.storage.archive import open_archive, verify_archive, write_archive
from daexp.storage.journal import Journal

_STATE = "state.npz"


def save_checkpoint(journal: Journal, carrier: object) -> None:
    """Seal the journal, then store the state that goes with it."""
    if journal.folder is None:
        return
    journal.facts["checkpointed"] = True
    journal.seal()
    arrays: dict[str, Array] = {}
    header = {"parts": journal.parts, "state": _encode(carrier, arrays)}
    write_archive(journal.folder / _STATE, header, arrays)


def has_checkpoint(folder: Path) -> bool:
    return (folder / _STATE).exists()


def journal_at_checkpoint(folder: Path) -> Journal:
    """Return the journal as it stood at the last checkpoint; empty if there was none."""
    if not has_checkpoint(folder):
        return Journal(folder)
    with open_archive(folder / _STATE) as (header, _):
        return Journal.open(folder, header["parts"])


def checked_journal(folder: Path, result_facts: Mapping[str, Any]) -> Journal:
    """`journal_at_checkpoint`, once every file that it rests on has been read and found whole.

    The facts of the stopped run's result tell a state that is lost from one never written.
    """
    if has_checkpoint(folder) or (result_facts.get("checkpointed") and folder.exists()):
        verify_archive(folder / _STATE)
    journal = journal_at_checkpoint(folder)
    journal.verify()
    return journal


def restore_checkpoint(journal: Journal, carrier: object) -> bool:
    """Put a freshly started `carrier` into the saved state; False if there is none."""
    if journal.folder is None or not has_checkpoint(journal.folder):
        return False
    with open_archive(journal.folder / _STATE) as (header, arrays):
        _decode(header["state"], carrier, arrays)
    return True


def _encode(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray):
        name = str(len(arrays))
        arrays[name] = value
        return {"array": name}
    if isinstance(value, np.random.Generator):
        return {"generator": _encode(value.bit_generator.state, arrays)}
    if isinstance(value, list):
        if len(value) > 1 and all(_is_like(item, value[0]) for item in value):
            return {"rows": _encode(np.array(value), arrays)}  # One entry is far quicker than many.
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"map": {name: _encode(item, arrays) for name, item in value.items()}}
    if hasattr(value, "carried"):
        names = [name for cls in type(value).__mro__ for name in vars(cls).get("carried", ())]
        return {"object": {name: _encode(getattr(value, name), arrays) for name in names}}
    return value.item() if isinstance(value, np.generic) else value


def _is_like(item: Any, first: Any) -> bool:
    """Only arrays in C order come back from a stack as they were; order can change last bits."""
    is_plain = isinstance(item, np.ndarray) and item.ndim > 0 and item.flags.c_contiguous
    return is_plain and (item.shape, item.dtype) == (first.shape, first.dtype)


def _decode(saved: Any, current: Any, arrays: Mapping[str, Array]) -> Any:
    """Generators and objects are changed in place, since others may hold them too."""
    match saved:
        case {"array": name}:
            return arrays[name]
        case {"rows": rows}:
            return list(_decode(rows, None, arrays))
        case {"generator": state}:
            current.bit_generator.state = _decode(state, None, arrays)
            return current
        case {"map": items}:
            return {name: _decode(item, None, arrays) for name, item in items.items()}
        case {"object": attributes}:
            for name, item in attributes.items():
                setattr(current, name, _decode(item, getattr(current, name, None), arrays))
            return current
        case list():
            return [_decode(item, None, arrays) for item in saved]
    return saved

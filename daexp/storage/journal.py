"""The results of a run in progress, kept in memory up to a limit and then sealed in parts.

An HDF5 file that is being appended to often does not survive a kill. A sealed part is never
touched again, so whatever stops the run, the parts so far can be read.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from daexp.numerics.arrays import Array
from daexp.numerics.parallel import in_background
from daexp.storage.archive import damaged, open_archive, verify_archive, write_archive
from daexp.storage.record import RunRecord

_MEMORY_BYTES = 8 * 2**20
_BACKGROUND_BYTES = 32 * 2**20  # A part of a large state is written while the run goes on.
UNSTORED = "unstored/"
"""Arrays under this prefix serve the run itself, and are no part of its result."""


class Journal:
    """Named arrays, each either growing by rows or replaced whole. Names are paths in result.h5."""

    def __init__(self, folder: Path | None = None) -> None:
        """Without a `folder`, everything stays in memory."""
        self.folder = folder
        self.parts = 0
        self.record = RunRecord()
        self.entries: dict[str, dict[str, Any]] = {}
        """For each array: its axes, shape, dtype, attributes, and the first part that counts."""
        self._pending: dict[str, list[Array]] = {}
        self._pending_bytes = 0
        self._began = monotonic()
        self._await_write: Callable[[], object] | None = None

    @property
    def seconds(self) -> float:
        """The wall time that has gone into these results, before any interruption too."""
        return monotonic() - self._began

    @property
    def results(self) -> dict[str, dict[str, Any]]:
        """The entries that belong in the result."""
        return {path: e for path, e in self.entries.items() if not path.startswith(UNSTORED)}

    @property
    def has_large_parts(self) -> bool:
        return self._await_write is not None

    @classmethod
    def open(cls, folder: Path, parts: int | None = None) -> "Journal":
        """Read back all sealed parts, or only the first `parts`."""
        journal = cls(folder)
        journal.parts = max(_part_numbers(folder), default=0) if parts is None else parts
        if journal.parts:
            with open_archive(journal._part(journal.parts)) as (header, _):
                journal.record, journal.entries = RunRecord.read(header["facts"]), header["entries"]
                journal._began -= header["seconds"]
        return journal

    def append(self, path: str, rows: Array, *axes: str, **attributes: str) -> None:
        """Add rows to an array. An array named after its only axis is that axis's scale."""
        if path not in self.entries:
            self.put(path, rows, *axes, **attributes)
            return
        entry = self.entries[path]
        entry["shape"][0] += len(rows)
        entry["dtype"] = np.promote_types(entry["dtype"], rows.dtype).str
        self._pending.setdefault(path, []).append(rows)
        self._pending_bytes += rows.nbytes

    def can_extend(self, path: str, done: int) -> bool:
        """Say whether an array would be whole; a run that an older release began may lack it."""
        return not done or path in self.entries

    def put(self, path: str, values: Array, *axes: str, **attributes: str) -> None:
        """Set an array, in place of whatever it held."""
        self.entries[path] = {
            "axes": axes,
            "shape": list(values.shape),
            "dtype": values.dtype.str,
            "attributes": attributes,
            "since": self.parts + 1,
        }
        self._pending_bytes += values.nbytes - sum(a.nbytes for a in self._pending.get(path, ()))
        self._pending[path] = [values]

    def seal_if_full(self) -> None:
        if self._pending_bytes > _MEMORY_BYTES:
            self.seal(wait=self._pending_bytes < _BACKGROUND_BYTES)

    def seal(self, *, wait: bool = True) -> None:
        """Move what is in memory to a new part. Call it only when the arrays agree in length."""
        if self.folder is None:
            return
        self.finish_writing()
        self.folder.mkdir(exist_ok=True)
        arrays = {f"/{path}": _join(pieces) for path, pieces in self._pending.items()}
        header = {"facts": self.record.as_json(), "entries": self.entries, "seconds": self.seconds}
        write = partial(write_archive, self._part(self.parts + 1), deepcopy(header), arrays)
        if wait:
            write()
        else:
            self._await_write = in_background(write)
        self.parts += 1
        self._pending, self._pending_bytes = {}, 0

    def finish_writing(self) -> None:
        """Wait for a part that is still on its way to the disk, and raise its failure if any."""
        if self._await_write:
            self._await_write()

    def drop_later_parts(self) -> None:
        """Remove parts past this journal's own, the last first, so that no gap can remain."""
        assert self.folder is not None
        for number in sorted(_part_numbers(self.folder), reverse=True):
            if number > self.parts:
                self._part(number).unlink()

    def verify(self) -> None:
        """Refuse a part that is damaged, or that does not carry on from the one before it."""
        sizes: dict[str, int] = {}
        for number in range(1, self.parts + 1):
            verify_archive(self._part(number))
            with open_archive(self._part(number)) as (header, arrays):
                for path, entry in header["entries"].items():
                    before = sizes.get(path, 0) if entry["since"] < number else 0
                    sizes[path] = before + (arrays[f"/{path}"].size if f"/{path}" in arrays else 0)
                    if sizes[path] != math.prod(entry["shape"]):
                        raise damaged(self._part(number))

    def stretches(self, paths: Iterable[str]) -> Iterator[dict[str, Array]]:
        """Yield, for one part after another, the rows that it holds of these arrays."""
        self.finish_writing()
        since = {path: self.entries[path]["since"] for path in paths}
        for number in range(min(since.values(), default=self.parts + 1), self.parts + 1):
            with open_archive(self._part(number)) as (_, arrays):
                stored = set(arrays)
                held = [p for p, first in since.items() if first <= number and f"/{p}" in stored]
                if held:
                    yield {path: arrays[f"/{path}"] for path in held}
        if held := [path for path in since if path in self._pending]:
            yield {path: _join(self._pending[path]) for path in held}

    def pieces(self, path: str) -> Iterator[Array]:
        """Yield one array's rows, a stretch at a time."""
        missing = self.entries[path]["shape"][0]
        for stretch in self.stretches([path]):
            yield stretch[path]
            missing -= len(stretch[path])
            if not missing:
                return

    def read(self, prefix: str) -> Mapping[str, Array]:
        """Return, by the rest of their path, the arrays whose path has this prefix.

        If they are large, each is read when it is asked for, so they never fill memory together.
        """
        paths = {p.removeprefix(prefix): p for p in self.entries if p.startswith(prefix)}
        if sum(_bytes(self.entries[path]) for path in paths.values()) > _MEMORY_BYTES:
            return _Arrays(self, paths)
        stretches = list(self.stretches(paths.values()))
        return {name: _join([s[p] for s in stretches if p in s]) for name, p in paths.items()}

    def _part(self, number: int) -> Path:
        assert self.folder is not None
        return self.folder / f"part-{number:06d}.npz"


class _Arrays(Mapping[str, Array]):
    def __init__(self, journal: Journal, paths: dict[str, str]) -> None:
        self._journal = journal
        self._paths = paths

    def __getitem__(self, name: str) -> Array:
        return _join(list(self._journal.pieces(self._paths[name])))

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


def _part_numbers(folder: Path) -> list[int]:
    names = (re.fullmatch(r"part-(\d{6,})", path.stem) for path in folder.glob("part-*.npz"))
    return [int(name[1]) for name in names if name]


def _bytes(entry: Mapping[str, Any]) -> int:
    return int(math.prod(entry["shape"]) * np.dtype(entry["dtype"]).itemsize)


def _join(pieces: list[Array]) -> Array:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

"""Reading what a run stored."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np
import yaml

from daexp.errors import InputError, suggest
from daexp.numerics.arrays import Array
from daexp.storage.archive import check_version
from daexp.storage.hdf5 import BARE_AXIS, reading
from daexp.storage.journal import Journal
from daexp.storage.labelled import as_tree
from daexp.storage.record import RunRecord


class Arrays(Protocol):
    """Where a result's arrays lie: in result.h5, or still in a journal."""

    @property
    def record(self) -> RunRecord: ...

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]: ...

    @property
    def axes(self) -> dict[str, tuple[str, ...]]: ...

    def read(self, path: str, index: Any = ()) -> Array:
        """Return an array, or the part of it that `index` picks, with text as str."""


class Result:
    """A finished or stopped run.

    `metrics` is metrics.json and `config` the resolved settings. Index it with a path of
    result.h5, as in `result["analysis/mean"]`, for a NumPy array; iterate to list the paths.
    Get one from `daexp.run` or `daexp.load`: the constructor is not public.
    """

    def __init__(
        self, folder: Path | None, config_text: str, metrics: dict[str, Any], arrays: Arrays
    ) -> None:
        self.folder = folder
        self.metrics = metrics
        self._config_text = config_text
        self._arrays = arrays

    @cached_property
    def config(self) -> dict[str, Any]:
        return from_yaml(self._config_text) or {}

    def to_xarray(self) -> Any:
        """Return all arrays as an `xarray.DataTree` with coordinates, read into memory."""
        return as_tree(self._arrays, {"status": self.metrics["status"]})

    def __getitem__(self, path: str) -> Array:
        if path not in self:
            raise KeyError(f"This result has no {path}. " + suggest(str(path), self))
        return self._arrays.read(path.strip("/"))

    def __contains__(self, path: object) -> bool:
        return isinstance(path, str) and path.strip("/") in self._arrays.shapes

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._arrays.shapes))

    def __repr__(self) -> str:
        return f"<daexp.Result {self.metrics['status']}, in {self.folder or 'memory'}>"


def from_yaml(text: str | bytes) -> Any:
    """Read a config that daexp wrote, with the quick parser where PyYAML has it."""
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def arrays_of(result: Result) -> Arrays:
    """Return the record, shapes and partial reads, which are for daexp's own use."""
    return result._arrays


def with_arrays(result: Result, arrays: Arrays) -> Result:
    return Result(result.folder, result._config_text, result.metrics, arrays)


class StoredArrays:
    """The file is opened for each read, so a result holds nothing open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written = path.stat().st_mtime_ns

    @cached_property
    def attributes(self) -> dict[str, Any]:
        with self._open() as file:
            return dict(file.attrs)

    @cached_property
    def record(self) -> RunRecord:
        return RunRecord.read(json.loads(self.attributes["facts"]))

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {}

        def note(path: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and BARE_AXIS not in str(item.attrs.get("NAME")):
                shapes[path] = item.shape

        with self._open() as file:
            file.visititems(note)
        return shapes

    @cached_property
    def axes(self) -> dict[str, tuple[str, ...]]:
        def names(dataset: h5py.Dataset) -> tuple[str, ...]:
            scales = (axis[0] if len(axis) else dataset for axis in dataset.dims)
            return tuple(scale.name.rpartition("/")[2] for scale in scales)

        with self._open() as file:
            return {path: names(file[path]) for path in self.shapes}

    def read(self, path: str, index: Any = ()) -> Array:
        with self._open() as file:
            dataset = file[path]
            if dataset.dtype.kind == "O":
                return np.asarray(dataset.asstr()[index], dtype=str)
            return _as_text(dataset[index])

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        with ExitStack() as stack:
            try:
                file = stack.enter_context(reading(self.path))
            except OSError as error:
                if error.filename:  # The system refused it, not HDF5.
                    raise InputError(
                        f"Cannot read {self.path}: {error.strerror}. Check the path and its rights."
                    ) from None
                raise InputError(
                    f"{self.path} is damaged, or is no HDF5 file. Restore it, or repeat the run."
                ) from None
            if file.attrs.get("format") != "daexp":
                raise InputError(f"{self.path} was not written by daexp. Give a run's folder.")
            if self.path.stat().st_mtime_ns != self._written:
                raise InputError(
                    f"{self.path} has changed since this result was opened. Load it again, and "
                    "give each run that you keep a folder of its own."
                )
            check_version(file.attrs["format_version"], self.path)
            yield file


class JournalArrays:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.record = journal.record
        self.shapes = {path: tuple(entry["shape"]) for path, entry in journal.results.items()}
        self.axes = {path: tuple(entry["axes"]) for path, entry in journal.results.items()}

    def read(self, path: str, index: Any = ()) -> Array:
        """Take the wanted rows from one stretch at a time, into an array of their own."""
        first, *rest = (index if isinstance(index, tuple) else (index,)) or (slice(None),)
        rows = range(self.shapes[path][0])[first]
        if isinstance(rows, int):
            return self.read(path, (slice(rows, rows + 1), *rest))[0]
        found, start = [], 0
        for piece in self._journal.pieces(path):
            ahead = rows[len(range(rows.start, start, rows.step)) :]
            own = slice(ahead.start - start, max(ahead.stop - start, 0), ahead.step)
            found.append(piece[own][(slice(None), *rest)].copy())
            start += len(piece)
            if start >= rows.stop:
                break
        return _as_text(np.concatenate(found))


def _as_text(values: Array) -> Array:
    if values.dtype.kind != "S":
        return values
    try:
        return values.astype(str)
    except UnicodeDecodeError:
        return np.char.decode(values, "utf-8")

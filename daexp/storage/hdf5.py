"""Merging a journal into result.h5, with the dimension scales that xarray needs."""

import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

import daexp
from daexp.numerics.arrays import Array
from daexp.numerics.parallel import one_ahead
from daexp.storage.archive import FORMAT_VERSION
from daexp.storage.atomic import replacing
from daexp.storage.journal import Journal

# netCDF-4's marker for an axis that has a length but no coordinates.
BARE_AXIS = "This is a netCDF dimension but not a netCDF variable."
_SHARED_AXES = {"time": "time", "cycle": "metrics/cycle"}


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file, whoever else has it open.

    Given a name, HDF5 takes a lock, or refuses a file that this process holds with other flags.
    """
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        yield file


def write_result(path: Path, journal: Journal, config: str, metrics: Mapping[str, Any]) -> None:
    with replacing(path) as raw:
        guarded = _DeferredErrors(raw)
        with h5py.File(guarded, "w") as file:
            file.attrs.update(_versions())
            file.attrs.update(
                format="daexp",
                format_version=FORMAT_VERSION,
                status=metrics["status"],
                config=config,
                facts=json.dumps(journal.record.as_json()),
                summary=json.dumps({k: v for k, v in metrics.items() if k != "seconds"}),
            )
            if "date" in journal.results:
                file.attrs["coordinates"] = "date"
            datasets = _create_datasets(journal, file)
            _copy_rows(journal, datasets)
            _attach_scales(journal, datasets, file)
        if guarded.error:
            raise guarded.error


def _versions() -> dict[str, str]:
    import hydra
    import scipy

    modules = (daexp, np, scipy, h5py, hydra)
    versions = {f"{module.__name__}_version": module.__version__ for module in modules}
    return versions | {"python_version": platform.python_version()}


def _create_datasets(journal: Journal, file: h5py.File) -> dict[str, h5py.Dataset]:
    datasets = {}
    for path, entry in journal.results.items():
        dtype, shape, fill = np.dtype(entry["dtype"]), tuple(entry["shape"]), None
        # The smoother of a run that was cut short lags behind the axis that it shares.
        scale = journal.entries.get(_SHARED_AXES.get(entry["axes"][0], "")) if shape else None
        if scale and scale["shape"][0] > shape[0]:
            shape, fill = (scale["shape"][0], *shape[1:]), np.nan
        if dtype.kind in "SU":
            # Long tables hold bytes, since text of varying length is slow to write.
            # A width of 1 is NetCDF's character, which it would not hand over as text.
            dtype = h5py.string_dtype(length=max(dtype.itemsize, 2) if dtype.kind == "S" else None)
        datasets[path] = file.create_dataset(path, shape, dtype, fillvalue=fill)
        if entry["attributes"]:
            datasets[path].attrs.update(entry["attributes"])
    return datasets


def _copy_rows(journal: Journal, datasets: dict[str, h5py.Dataset]) -> None:
    filled = dict.fromkeys(datasets, 0)
    stretches = journal.stretches(datasets)
    for stretch in one_ahead(stretches) if journal.has_large_parts else stretches:
        for path in list(stretch):
            rows = stretch.pop(path)  # Frees it before the next part is read.
            if rows.size:
                _write_rows(datasets[path], filled[path], rows)
            filled[path] += len(rows)


def _write_rows(dataset: h5py.Dataset, first: int, rows: Array) -> None:
    """Use h5py's low level, since its indexing costs a short run more than the writing does."""
    dtype = dataset.dtype
    stored = np.ascontiguousarray(rows, dtype)
    if dtype.kind in "SO":
        stored = stored.view(dtype)  # The dtype's metadata say UTF-8.
    space = dataset.id.get_space()
    space.select_hyperslab((first,) + (0,) * (rows.ndim - 1), rows.shape)
    dataset.id.write(h5py.h5s.create_simple(rows.shape), space, stored)


def _attach_scales(journal: Journal, datasets: dict[str, h5py.Dataset], file: h5py.File) -> None:
    known, scales = dict(datasets), set()
    for path, entry in journal.results.items():
        groups = path.split("/")[:-1]
        for index, (axis, length) in enumerate(zip(entry["axes"], entry["shape"], strict=True)):
            if axis == "variable" and "variable_index" in known and len(known[axis]) != length:
                axis = "model_variable"  # A whole state, beside the few of output.variables.
            places = ["/".join([*groups[:depth], axis]) for depth in range(len(groups), -1, -1)]
            place = next((place for place in places if place in known), places[0])
            if place not in known:
                known[place] = file.create_dataset(place, (length,), "f4")
                known[place].make_scale(f"{BARE_AXIS}{length:10d}")
            elif place not in scales:
                known[place].make_scale(axis)
            scales.add(place)
            if place != path:
                h5py.h5ds.attach_scale(datasets[path].id, known[place].id, index)


class _DeferredErrors:
    """A file that notes its first failure and carries on: HDF5 can crash when a write fails."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        action = getattr(self._file, name)

        def guarded(*args: Any) -> Any:
            if self.error is None:
                try:
                    return action(*args)
                except OSError as error:
                    self.error = error
            return 0

        setattr(self, name, guarded)  # Text takes a call for every few names.
        return guarded

"""Merging a journal into result.h5, with the dimension scales that xarray needs."""

import json
import platform
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import h5py
import numpy as np

import daexp
from daexp.storage.archive import FORMAT_VERSION
from daexp.storage.atomic import replacing
from daexp.storage.journal import Journal

# netCDF-4's marker for an axis that has a length but no coordinates.
BARE_AXIS = "This is a netCDF dimension but not a netCDF variable."
_SHARED_AXES = {"time": "time", "cycle": "metrics/cycle"}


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
                facts=json.dumps(journal.facts),
                summary=json.dumps({k: v for k, v in metrics.items() if k != "seconds"}),
            )
            _copy_arrays(journal, file)
            _attach_scales(journal, file)
        if guarded.error:
            raise guarded.error


def _versions() -> dict[str, str]:
    import hydra
    import scipy

    modules = (daexp, np, scipy, h5py, hydra)
    versions = {f"{module.__name__}_version": module.__version__ for module in modules}
    return versions | {"python_version": platform.python_version()}


def _copy_arrays(journal: Journal, file: h5py.File) -> None:
    datasets = {}
    for path, entry in journal.entries.items():
        dtype, shape, fill = np.dtype(entry["dtype"]), tuple(entry["shape"]), None
        # The smoother of a run that was cut short lags behind the axis that it shares.
        scale = journal.entries.get(_SHARED_AXES.get(entry["axes"][0], "")) if shape else None
        if scale and scale["shape"][0] > shape[0]:
            shape, fill = (scale["shape"][0], *shape[1:]), np.nan
        if dtype.kind in "SU":
            # Long tables hold bytes, since text of varying length is slow to write.
            dtype = h5py.string_dtype(length=dtype.itemsize if dtype.kind == "S" else None)
        datasets[path] = file.create_dataset(path, shape, dtype, fillvalue=fill)
        datasets[path].attrs.update(entry["attributes"])
    filled = dict.fromkeys(datasets, 0)
    for path, rows in journal.pieces():
        dataset = datasets[path]
        if rows.size:
            stored = rows.astype(dataset.dtype, copy=False)
            if stored.dtype.kind == "S":
                stored = stored.view(dataset.dtype)  # The dtype's metadata say UTF-8.
            dataset[filled[path] : filled[path] + len(rows)] = stored
        filled[path] += len(rows)


def _attach_scales(journal: Journal, file: h5py.File) -> None:
    for path, entry in journal.entries.items():
        dataset, groups = file[path], PurePosixPath("/", path).parents
        for index, (axis, length) in enumerate(zip(entry["axes"], entry["shape"], strict=True)):
            scale = next((file[p] for group in groups if (p := str(group / axis)) in file), None)
            if scale is None:
                scale = dataset.parent.create_dataset(axis, (length,), "f4")
                scale.make_scale(f"{BARE_AXIS}{length:10d}")
            elif not scale.is_scale:
                scale.make_scale(axis)
            if scale != dataset:
                dataset.dims[index].attach_scale(scale)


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

        return guarded

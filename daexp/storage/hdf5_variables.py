"""The arrays of a plain HDF5 file, in the form in which NetCDF's are read."""

from functools import partial
from pathlib import Path

import h5py
import numpy as np

from daexp.netcdf.variables import Variable, as_text
from daexp.numerics.arrays import Array
from daexp.storage.hdf5 import BARE_AXIS

_NETCDF_FILL = 9.969209968386869e36  # What NetCDF stores where nothing was written.
_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates")


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 wants the locking with which this process has the file open already.
        return h5py.File(path, "r")


def is_netcdf(file: h5py.File, group: h5py.Group) -> bool:
    datasets = [item for item in group.values() if isinstance(item, h5py.Dataset)]
    if any(dataset.compression == "lzf" for dataset in datasets):  # Only h5py has this filter.
        return False
    return any(mark in item.attrs for item in (file, *datasets) for mark in _NETCDF_MARKS)


def hdf5_variables(group: h5py.Group) -> dict[str, Variable]:
    """Return a group's arrays, and then the scales that they use from other groups."""
    datasets = {
        name: item
        for name, item in group.items()
        if isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "fiubSO"
    }
    names = {dataset: name for name, dataset in datasets.items()}
    for dataset in list(names):
        for scale in (axis[0] for axis in dataset.dims if len(axis)):
            if scale not in names:
                name = scale.name.rpartition("/")[2]
                names[scale] = scale.name if name in datasets else name
                datasets[names[scale]] = scale
    variables = {}
    for name, dataset in datasets.items():
        if BARE_AXIS not in as_text(dataset.attrs.get("NAME")):
            dimensions = tuple(names.get(axis[0], "") if len(axis) else "" for axis in dataset.dims)
            if dataset.is_scale and dataset.ndim == 1:
                dimensions = (name,)
            is_text, read = dataset.dtype.kind in "SO", partial(_decoded, dataset)
            variables[name] = Variable(
                name, dimensions, dataset.shape, dataset.attrs, is_text, read, dataset.dtype.kind
            )
    return variables


def _decoded(dataset: h5py.Dataset, index: tuple = ()) -> Array:
    if dataset.dtype.kind in "SO":
        return np.asarray(dataset.asstr("utf-8", "replace")[()], dtype=str)
    raw, attributes = np.asarray(dataset[index]), dataset.attrs
    fills = [np.ravel(attributes[n]) for n in ("_FillValue", "missing_value") if n in attributes]
    is_missing = np.isin(raw, np.concatenate([raw.ravel()[:0], *fills]).astype(raw.dtype))
    values = raw
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = raw * np.asarray(scale, float).item() + np.asarray(offset, float).item()
    return np.where(is_missing | (raw == np.float64(_NETCDF_FILL)), np.nan, values)

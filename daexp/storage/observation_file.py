"""`obs=file`, with HDF5 and NetCDF-4 added to the formats that the core reads."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.numerics.arrays import Array
from daexp.observations.networks.file import File
from daexp.observations.tables.formats import refuse_keys
from daexp.observations.tables.matching import STD_NAMES, Matcher
from daexp.observations.tables.table import TIME_NAMES, Column, Table, check_cells, listed
from daexp.storage.hdf5 import BARE_AXIS

_RESULT_COLUMNS = ("at", "name", "position_x", "position_y", "value", "std")
_NETCDF_FILL = 9.969209968386869e36  # What NetCDF stores where nothing was written.


@dataclass(kw_only=True)
class AnyFile(File):
    group: str | None = key("The group of an HDF5 or NetCDF-4 file; the root by default.", None)

    def load(self, matcher: Matcher) -> Table:
        try:
            if self.path.is_file() and h5py.is_hdf5(self.path):
                unused = ("encoding", "delimiter", "decimal", "sheet", "header")
                refuse_keys(self.path, "an HDF5 file", **{n: getattr(self, n) for n in unused})
                with h5py.File(self.path, "r", locking=False) as file:
                    time = next(iter(self.time), None) if isinstance(self.time, list) else self.time
                    return _read(file, self.path, self.group, time)
        except InputError:
            raise
        except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"Cannot read obs.path={self.path}: {error}. Check it.") from None
        table = super().load(matcher)
        refuse_keys(self.path, "which is no HDF5 file", group=self.group)
        return table


def _read(file: h5py.File, path: Path, group: str | None, time_name: str | int | None) -> Table:
    is_result = group is None and _text(file.attrs.get("format")) == "daexp"
    group = "observations" if is_result else group or "/"
    groups = ["/"]
    file.visititems(lambda name, item: groups.append(name) if hasattr(item, "keys") else None)
    if not isinstance(file.get(group), h5py.Group):
        raise InputError(f"obs.group: {path} has no group {group}. " + suggest(group, groups))
    datasets = {
        name: item
        for name, item in file[group].items()
        if isinstance(item, h5py.Dataset) and item.shape
        if BARE_AXIS not in _text(item.attrs.get("NAME"))
        if not is_result or name in _RESULT_COLUMNS
    }
    if not datasets:
        raise InputError(
            f"{path} has no arrays in {group}. Name their group with obs.group. "
            + suggest("", groups)
        )
    time_name = _time_name(datasets, time_name, path)
    time = datasets.pop(time_name)
    along = {
        name: axis for name, d in datasets.items() if (axis := _time_axis(d, time)) is not None
    }
    check_cells(time.size + sum(datasets[name].size for name in along), path)
    form = f"HDF5, group {file[group].name}"
    table = Table(
        path, [time_name], [_column(_decoded(time))], range(1, len(time) + 1), form, "row"
    )
    attributes = file["time"].attrs if is_result else time.attrs
    if " since " in (units := _text(attributes.get("units"))):
        table.time_units[0] = units, _text(attributes.get("calendar", "standard")).lower()
    blocks = [n for n in along if datasets[n].size > len(time) and n.lower() not in STD_NAMES]
    for name, axis in along.items():
        values = np.moveaxis(_decoded(datasets[name]), axis, 0).reshape(len(time), -1)
        table.names += _names(name, datasets[name], axis, is_alone=blocks == [name])
        table.columns += map(_column, values.T)
    if others := [name for name, d in datasets.items() if name not in along and not d.is_scale]:
        table.notes.append(f"Not along {time_name}, so not read: {listed(others)}.")
    return table


def _time_name(datasets: dict[str, h5py.Dataset], given: str | int | None, path: Path) -> str:
    series = {name.casefold(): name for name, d in datasets.items() if d.ndim == 1 and d.size}
    dated = [key for key, n in series.items() if " since " in _text(datasets[n].attrs.get("units"))]
    for name in [TIME_NAMES[0], *dated, *TIME_NAMES] if given is None else [str(given).casefold()]:
        if name in series:
            return series[name]
    raise InputError(
        f"{path} has no array called {given or 'time'}. Name the times with obs.time. "
        + suggest(str(given or "time"), series.values())
    )


def _time_axis(dataset: h5py.Dataset, time: h5py.Dataset) -> int | None:
    """Go by the dimensions that the file declares, and else by length."""
    if dataset.dtype.kind not in "fiubSO" or dataset.is_scale or not dataset.size:
        return None
    wanted = [time, *time.dims[0].values()]
    fitting = [axis for axis, length in enumerate(dataset.shape) if length == len(time)]
    declared = [a for a in fitting if any(scale in wanted for scale in dataset.dims[a].values())]
    return next(iter(declared + [axis for axis in fitting if not len(dataset.dims[axis])]), None)


def _names(name: str, dataset: h5py.Dataset, time_axis: int, is_alone: bool) -> list[str]:
    """Name the columns of an array: by its other axis's labels, or as name0, name1 and so on."""
    axes = [axis for axis in range(dataset.ndim) if axis != time_axis]
    count = math.prod(dataset.shape[axis] for axis in axes)
    scales = [scale for axis in axes for scale in dataset.dims[axis].values()]
    scales = [
        s for s in scales if s.shape == (count,) and BARE_AXIS not in str(s.attrs.get("NAME"))
    ]
    labels = _decoded(scales[0]) if scales else np.arange(count)
    if labels.dtype.kind == "U":
        is_bare = is_alone or (count == 1 and name.lower() not in STD_NAMES)
        return [label if is_bare else f"{label}_{name}" for label in labels.tolist()]
    if count == 1:
        return [name]
    # Stations at 5 and 10 are not the model's first two variables.
    joint = "" if (labels == np.arange(count)).all() else "_at_"
    return [f"{name}{joint}{label:g}" for label in labels.tolist()]


def _decoded(dataset: h5py.Dataset) -> Array:
    """Return text as str, and numbers unpacked, with NaN for the fill values."""
    if dataset.dtype.kind in "SO":
        return np.asarray(dataset.asstr("utf-8", "replace")[()], dtype=str)
    raw, attributes = dataset[()], dataset.attrs
    fills = [np.ravel(attributes[n]) for n in ("_FillValue", "missing_value") if n in attributes]
    is_missing = np.isin(raw, np.concatenate([raw.ravel()[:0], *fills]).astype(raw.dtype))
    values = raw
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = raw * np.asarray(scale, float).item() + np.asarray(offset, float).item()
    return np.where(is_missing | (raw == np.float64(_NETCDF_FILL)), np.nan, values)


def _column(values: Array) -> Column:
    return values.tolist() if values.dtype.kind == "U" else values


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)

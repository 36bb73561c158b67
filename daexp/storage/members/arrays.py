"""The arrays of a NetCDF or plain HDF5 file by their paths, to read or to overwrite in part."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from daexp.errors import InputError
from daexp.netcdf.variables import (
    CLASSIC_MARKS,
    Variable,
    as_text,
    groups_of,
    open_netcdf,
    variables_of,
)
from daexp.numerics.arrays import Array
from daexp.storage.hdf5_variables import hdf5_variables, is_netcdf, open_hdf5

LIBRARY = threading.RLock()
"""The NetCDF library is not safe in threads."""
Groups = dict[str, dict[str, Variable]]
"""By a group's path, which is empty for the root and else ends in a slash."""
_FAULTS = (OSError, LookupError, RuntimeError, TypeError, ValueError, AttributeError)
_SAME = 1e-14


def holds_arrays(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in CLASSIC_MARKS or h5py.is_hdf5(path)


@contextmanager
def reading(path: Path) -> Iterator[Groups]:
    with LIBRARY, _explained("read", path):
        if not holds_arrays(path):
            raise InputError(f"{path} is no NetCDF or HDF5 file. Check it.")
        if _is_netcdf(path):
            with open_netcdf(path) as file:
                yield {_prefix(name): variables_of(g) for name, g in groups_of(file).items()}
        else:
            with open_hdf5(path) as file:
                groups = [file]
                file.visititems(lambda _, item: groups.append(item) if _is_group(item) else None)
                yield {_prefix(group.name): hdf5_variables(group) for group in groups}


@contextmanager
def rewriting(path: Path) -> Iterator[Any]:
    """Yield the open file, for `overwrite`."""
    with LIBRARY, _explained("write", path):
        if _is_netcdf(path):
            import netCDF4

            with netCDF4.Dataset(path.resolve(), "r+") as file:
                file.set_auto_maskandscale(False)
                yield file
        else:
            with h5py.File(path, "r+") as file:
                yield file


def overwrite(file: Any, name: str, index: tuple, values: Array) -> int:
    """Store values in the array's own type and packing; NaN leaves a cell as it is.

    Return how many had to be cut off, since a reader would take them as missing, or as others.
    """
    stored = file[name]
    attributes = dict(stored.attrs) if isinstance(stored, h5py.Dataset) else stored.__dict__
    old = np.asarray(stored[index])
    kind = old.dtype
    if as_text(attributes.get("_Unsigned", "")).lower() == "true" and kind.kind == "i":
        old = old.view(kind.str.replace("i", "u"))
    scale, offset = (
        float(np.ravel(attributes.get(name, usual))[0])
        for name, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    new = values if (scale, offset) == (1, 0) else (values.astype(float) - offset) / scale
    new = new if old.dtype.kind == "f" else np.rint(new)
    # What no analysis has moved keeps its very bits.
    changes = np.abs(new - old) > _SAME * np.abs(old)
    wanted = new[changes]
    del new
    allowed = _within_limits(wanted, old.dtype, kind, attributes, (scale, offset))
    old[changes] = allowed
    stored[index] = old.view(kind)
    return int(np.count_nonzero(allowed != wanted))


def _within_limits(
    packed: Array, kind: np.dtype, stored: np.dtype, attributes: Mapping[str, Any], packing: tuple
) -> Array:
    ends = np.finfo(kind) if kind.kind == "f" else np.iinfo(kind)
    low, high, (scale, offset) = float(ends.min), float(ends.max), packing
    for name in ("valid_range", "valid_min", "valid_max"):
        if (given := np.ravel(attributes.get(name, ""))).dtype.kind not in "fiu":
            continue
        if given.dtype.kind == "f" and kind.kind != "f":  # Such a range is of unpacked values.
            given = np.rint((given - offset) / scale)
        elif kind.kind != stored.kind:
            given = given.astype(kind)
        low = low if name == "valid_max" else max(low, float(given[0]))
        high = high if name == "valid_min" else min(high, float(given[-1]))
    packed = np.clip(packed, low, high)
    if kind.kind != "f":
        codes = [np.ravel(attributes.get(name, [])) for name in ("_FillValue", "missing_value")]
        # Without a code of its own, NetCDF takes the type's last value but one as missing.
        usual = [ends.min + 1] if kind.kind == "i" and "_FillValue" not in attributes else []
        taken = np.concatenate([*(c.astype(stored).astype(kind) for c in codes), usual])
        while (clashes := np.isin(packed, taken)).any():
            packed[clashes] += np.where(packed[clashes] < (low + high) / 2, 1, -1)
    return packed


def _is_netcdf(path: Path) -> bool:
    if not h5py.is_hdf5(path):
        return True
    with open_hdf5(path) as file:
        return is_netcdf(file, file)


def _is_group(item: object) -> bool:
    return isinstance(item, h5py.Group)


def _prefix(group: str) -> str:
    return f"{group.strip('/')}/".lstrip("/")


@contextmanager
def _explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(f"Cannot {action} {path}: {error}. Check the file.") from None

"""A NetCDF file's variables, unpacked and masked. netCDF4 is imported only to open one."""

import math
import mmap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.numerics.arrays import Array

CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_RANGES = ("valid_range", "valid_min", "valid_max")


@dataclass(eq=False)
class Variable:
    name: str
    dimensions: tuple[str, ...]
    """Empty text for an axis that the file does not declare."""
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    is_text: bool
    read: Callable[..., Array]
    """Numbers may be read in part, by an index."""
    stored_kind: str = "f"
    """NumPy's letter for the type in the file."""

    def part(self, index: tuple) -> Array:
        return np.asarray(self.read(index))

    @cached_property
    def values(self) -> Array:
        """Text as str, and numbers unpacked, with NaN where they are missing."""
        return self.read()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_coordinate(self) -> bool:
        return self.dimensions == (self.name,)

    def text(self, attribute: str) -> str:
        return as_text(self.attributes.get(attribute, ""))


def as_text(attribute: Any) -> str:
    """Return an attribute as text, whether stored as characters, or as an array of strings."""
    parts = np.ravel(attribute).tolist()
    words = (p.decode(errors="replace") if isinstance(p, bytes) else str(p) for p in parts)
    return " ".join(words).strip()


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """Open a local file as a `netCDF4.Dataset`; its variables can be read until the block ends."""
    import netCDF4

    if not path.is_file():
        raise InputError(f"{path} is no plain file. Give a file's name.")
    with path.open("rb") as file:
        is_classic = file.read(4) in CLASSIC_MARKS
        # Mapped, a file needs no HDF5 lock. The library fails on small classic files in memory.
        memory = None if is_classic else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with warnings.catch_warnings(action="ignore"):  # About types that hold no plain numbers.
        # The library would fetch a name that reads as a URL; an absolute path never does.
        dataset = netCDF4.Dataset(path.resolve() if is_classic else "mapped", memory=memory)
    with dataset:
        # The library gives zeros for what a classic file lacks.
        if is_classic and path.stat().st_size < _least_classic_size(dataset):
            raise InputError(f"{path} is cut short. Copy or download it again.")
        yield dataset


def groups_of(group: Any) -> dict[str, Any]:
    """Return a group and all that lie below it, by their paths."""
    below = (groups_of(child).items() for child in group.groups.values())
    return {group.path: group} | {path: each for items in below for path, each in items}


def variables_of(group: Any) -> dict[str, Variable]:
    """Return a group's numbers and text, and the coordinates that it inherits."""
    stored, parent = dict(group.variables), group.parent
    wanted = {name for each in stored.values() for name in each.dimensions} - set(group.dimensions)
    while parent is not None:
        stored |= {n: v for n, v in parent.variables.items() if n in wanted and n not in stored}
        wanted -= set(parent.dimensions)
        parent = parent.parent
    return {name: found for name, each in stored.items() if (found := _variable(each))}


def _variable(stored: Any) -> Variable | None:
    import netCDF4

    dimensions, shape, kind = stored.dimensions, stored.shape, np.dtype(stored.dtype).kind
    if kind not in "fiuSU" or (kind != "U" and isinstance(stored.datatype, netCDF4.VLType)):
        return None
    read = partial(_numbers if kind in "fiu" else _strings, stored)
    if kind == "S" and shape and not _is_a_letter_each(stored):
        dimensions, shape, read = dimensions[:-1], shape[:-1], partial(_joined, stored)
    return Variable(stored.name, dimensions, shape, stored.__dict__, kind in "SU", read, kind)


def _is_a_letter_each(stored: Any) -> bool:
    """Tell flags such as Argo's from strings, along whose last axis no numbers lie."""
    numeric = (v for v in stored.group().variables.values() if np.dtype(v.dtype).kind in "fiu")
    return any(stored.dimensions[-1] in each.dimensions for each in numeric)


def _strings(stored: Any) -> Array:
    cells = np.asarray(_raw(stored))
    return (
        np.strings.decode(cells, "utf-8", "replace")
        if cells.dtype.kind == "S"
        else cells.astype(str)
    )


def _joined(stored: Any) -> Array:
    words = np.ascontiguousarray(_raw(stored)).view(f"S{stored.shape[-1]}")[..., 0]
    encoding = stored.__dict__.get("_Encoding", "utf-8")
    return np.asarray(np.strings.strip(np.strings.decode(words, encoding, "replace")))


def _raw(stored: Any, index: Any = ...) -> Array:
    stored.set_auto_maskandscale(False)
    stored.set_auto_chartostring(False)
    return stored[index]


def _numbers(stored: Any, index: Any = ...) -> Array:
    """Return what netCDF4 gives, mended where an attribute's type is not the variable's."""
    import netCDF4

    attributes = stored.__dict__
    is_packed = stored.dtype.kind != "f" and {"scale_factor", "add_offset"} & attributes.keys()
    # A range in floats bounds the unpacked values, as in NCEP's reanalyses.
    ranges = {
        name: limits
        for name in _RANGES
        if (limits := np.ravel(attributes.get(name, ""))).dtype.kind == "f"
        if is_packed or stored.dtype.kind == "f"
    }
    stored.set_auto_scale(True)
    stored.set_auto_mask(not (is_packed and ranges))
    with warnings.catch_warnings(action="ignore"):  # About the attributes that are applied below.
        masked = stored[index]
    values, is_missing = np.ma.getdata(masked), np.ma.getmaskarray(masked)
    codes = [np.ravel(attributes.get("missing_value", []))]
    if is_packed and ranges:
        default = netCDF4.default_fillvals[stored.dtype.str[1:]]
        codes.append(np.ravel(attributes.get("_FillValue", default)))
    if stored.dtype == np.int64:  # What xarray stores for a missing time.
        is_missing = is_missing | (values == np.iinfo(np.int64).min)
    for code in codes:
        if code.size:
            is_missing = is_missing | np.isin(_raw(stored, index), _as_stored(code, stored.dtype))
    for name, limits in ranges.items():
        with np.errstate(over="ignore"):
            limits = limits.astype(values.dtype if values.dtype.kind == "f" else float)
        is_missing = is_missing | ((values < limits[0]) & (name != "valid_max"))
        is_missing = is_missing | ((values > limits[-1]) & (name != "valid_min"))
    return np.where(is_missing, np.nan, values) if is_missing.any() else values


def _as_stored(codes: Array, dtype: np.dtype) -> Array:
    """Round missing values, which some files give as text, as the data were rounded."""
    try:
        with np.errstate(over="ignore"):
            return codes.astype(float).astype(dtype if dtype.kind == "f" else float)
    except ValueError:
        return np.empty(0)


def _least_classic_size(dataset: Any) -> int:
    """Add up the header and the data, by the format's grammar."""
    count = 8 if dataset.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
        return count + size + -size % 4

    def attributes(owner: Any) -> int:
        return 4 + count + sum(counted(n) + 4 + counted(v) for n, v in owner.__dict__.items())

    total = 12 + 3 * count + attributes(dataset)
    total += sum(counted(name) + count for name in dataset.dimensions)
    for name, each in dataset.variables.items():
        total += counted(name) + (each.ndim + 2) * count + attributes(each) + 4 + offset
        total += math.prod(each.shape) * each.dtype.itemsize
    return total

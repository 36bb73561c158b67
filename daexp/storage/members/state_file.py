"""Which parts of a model's file make its state, and reading and writing those."""

import re
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.netcdf.axes import direction
from daexp.netcdf.times import counts_from_a_date
from daexp.netcdf.variables import Variable
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Layered, Space
from daexp.numerics.mapped_grid import MappedGrid
from daexp.storage.members.arrays import Groups, overwrite, reading, rewriting
from daexp.storage.members.masks import axes_of, masks_among
from daexp.storage.members.placement import Placement, place

MEMBER_AXES = ("member", "ensemble", "ens", "number", "realization")
_TIME_AXES = re.compile(r"t|time.*|.*_time|record", re.IGNORECASE)
_NAME = re.compile(r"/?([^\[\]]+?)\s*(?:\[([-\d:,\s]*)\])?")
Index = tuple[int | slice | None, ...]
"""None stands where the member goes."""


@dataclass(eq=False)
class Part:
    """One field's place in a file."""

    group: str
    name: str
    index: Index
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    """Of the field, after `index`."""
    mask: Array | None = None
    """The cells that are part of the state; None for all."""
    missing: int = 0
    """A digest of where the file has no value."""
    is_single: bool = False

    @property
    def path(self) -> str:
        return self.group + self.name

    def at(self, member: int) -> tuple[int | slice, ...]:
        return tuple(member if each is None else each for each in self.index)


@dataclass
class StateFile:
    """It holds no grid, so it is light enough to go with every call of a program."""

    parts: list[Part]
    coordinates: dict[tuple[str, str], int]
    """A digest of each coordinate that the file itself holds."""
    example: Path
    kind: np.dtype
    """The narrowest type that holds every field as it is stored."""

    def read(self, path: Path, member: int = 0) -> Array:
        """Return the state. `member` counts only along a member axis."""
        with reading(path) as groups:
            self.check_coordinates(groups, path)
            fields = [self._values(groups, part, path, member) for part in self.parts]
        return np.concatenate(fields, dtype=self.kind)

    def write(self, source: Path, target: Path, states: Array) -> int:
        """Copy a file with other states, one a row. Return how many values had to be cut off."""
        shutil.copyfile(source, target)
        cut, first = 0, 0
        with rewriting(target) as file:
            for part in self.parts:
                mask = np.ones(part.shape, bool) if part.mask is None else part.mask
                values, last = np.full(part.shape, np.nan, states.dtype), first + int(mask.sum())
                for member, state in enumerate(states):
                    values[mask] = state[first:last]
                    cut += overwrite(file, part.path, part.at(member), values)
                first = last
        return cut

    def check_coordinates(self, groups: Groups, path: Path) -> None:
        for (group, name), expected in self.coordinates.items():
            if name not in groups.get(group, ()) or _digest(groups[group][name].values) != expected:
                raise self.differs(path, f"another {name}")

    def array(self, groups: Groups, part: Part, path: Path) -> Variable:
        if (array := groups.get(part.group, {}).get(part.name)) is None:
            raise self.differs(path, f"no {part.path}")
        if len(array.shape) != len(part.index) or _shape(array, part.index) != part.shape:
            raise self.differs(path, f"a {part.path} of another shape, {list(array.shape)}")
        if sorted(array.dimensions) == sorted(part.dimensions) != [] and (
            array.dimensions != part.dimensions
        ):
            raise self.differs(path, f"the axes of {part.path} in another order")
        return array

    def differs(self, path: Path, what: str) -> InputError:
        return InputError(
            f"{path} has {what}, unlike {self.example}. All members need the same variables, "
            "shape, coordinates and mask."
        )

    def _values(self, groups: Groups, part: Part, path: Path, member: int) -> Array:
        values = self.array(groups, part, path).part(part.at(member))
        if _digest(~np.isfinite(values)) != part.missing:
            whose = f" in member {member}" if None in part.index else ""
            raise self.differs(path, f"other missing or infinite cells in {part.path}{whose}")
        return values.ravel() if part.mask is None else values[part.mask]


def describe(
    path: Path, names: Sequence[str], grid: Path | None, member_axis: str | None
) -> tuple[StateFile, Layout, list[str]]:
    """Return the state of a file, its layout and any notes; by default all that is on the grid."""
    with reading(path) as groups, ExitStack() as others:
        of_grid = others.enter_context(reading(grid)) if grid else {}
        outside = {name: each for group in of_grid.values() for name, each in group.items()}
        parts, places, units, notes, with_zeros = [], [], [], [], []
        for group, array, given in _chosen(groups, names, path):
            index = _index(array, given, groups[group], member_axis)
            part = Part(group, array.name, index, array.dimensions, _shape(array, index))
            if not names and (not part.shape or (member_axis and None not in index)):
                continue
            if member_axis and None not in index:
                raise InputError(f"{part.path} of {path} has no axis {member_axis}. Leave it out.")
            parts.append(part)
            places.append(_placed(array, part, groups[group], outside))
            units.append(array.text("units"))
            first = array.part(part.at(0))
            is_known, part.is_single = (
                np.isfinite(first),
                (array.stored_kind, first.itemsize) == ("f", 4),
            )
            part.missing = _digest(~is_known)
            if places[-1] and places[-1].mask is not None:
                is_known &= places[-1].mask
            part.mask = None if is_known.all() else is_known
            if part.mask is None and first.ndim > 1 and 0.02 < np.mean(first == 0) < 0.9:
                with_zeros.append(part)
            if (
                any(i == -1 and n > 1 for i, n in zip(index, array.shape, strict=True))
                and not given
            ):
                notes = [f"{path.name} holds several times, and the state is the last."]
        kept = [n for n in range(len(parts)) if names or _is_on_the_grid(n, parts, places)]
        if not kept:
            raise InputError(f"{path} has no field of real numbers. Name them with model.names.")
        parts, places = [parts[n] for n in kept], [places[n] for n in kept]
        units = [units[n] for n in kept]
        if (masks := masks_among(outside)) and not any(p and p.has_given_mask for p in places):
            raise InputError(
                f"{masks[0].name} of model.grid lies along {dict(axes_of(masks[0]))}, and so fits "
                f"no field of {path}. Give it the axes of {parts[0].name}, or remove it."
            )
        notes += [
            f"{part.name} is exactly 0 in many cells, which count as sea. If they are land, give a "
            "mask with model.grid."
            for part in with_zeros
            if part in parts
        ][:1]
        used = [source for each in places if each for source in each.sources]
        coordinates = {
            (group, name): _digest(each.values)
            for group, variables in groups.items()
            for name, each in variables.items()
            if each in used and member_axis not in each.dimensions
        }
    kind = np.dtype("f4" if all(part.is_single for part in parts) else "f8")
    return StateFile(parts, coordinates, path, kind), _layout(parts, places, units, path), notes


def _chosen(
    groups: Groups, names: Sequence[str], path: Path
) -> Iterator[tuple[str, Variable, str]]:
    arrays = {g + name: (g, each) for g, own in groups.items() for name, each in own.items()}
    for text in names:
        found = _NAME.fullmatch(text.strip())
        if not found:
            raise InputError(f"model.names holds {text}. Give a name, or one such as temp[0,2:-2].")
        alike = [name for name in arrays if found[1] in (name, name.rpartition("/")[2])]
        if len(alike := [found[1]] if found[1] in arrays else alike) != 1:
            raise InputError(
                f"model.names holds {found[1]}, which is not one variable of {path}. "
                + suggest(found[1], alike or arrays)
            )
        if arrays[alike[0]][1].is_text:
            raise InputError(f"model.names holds {found[1]}, which is text. Remove it.")
        yield *arrays[alike[0]], found[2] or ""
    cited = {
        word
        for _, each in arrays.values()
        for attribute in ("coordinates", "bounds", "climatology", "cell_measures")
        for word in each.text(attribute).split()
    }
    for group, each in () if names else arrays.values():
        is_grid = each.name in cited or "mask" in each.name.lower() or each.is_coordinate
        is_place = direction(each.name, each) in ("X", "Y") and (
            re.search("lat|lon", each.name.lower()) or each.text("units").startswith("deg")
        )
        if not (is_grid or is_place or each.is_text) and each.size and _is_real(each):
            yield group, each, ""


def _is_real(array: Variable) -> bool:
    is_packed = {"scale_factor", "add_offset"} & array.attributes.keys()
    return bool(is_packed) or array.stored_kind == "f"


def _index(
    array: Variable, given: str, beside: dict[str, Variable], member_axis: str | None
) -> Index:
    """Take the member, the last time, and the one entry of any other axis that has only one."""
    entries = given.split(",") if given else [":"] * len(array.shape)
    wrong = InputError(
        f"model.names picks [{given}] of {array.name}, whose shape is {list(array.shape)}. Give a "
        "number or a range such as 2:-2 for each axis, and : for all."
    )
    if len(entries) != len(array.shape):
        raise wrong
    index: list[int | slice | None] = []
    for entry, name, length in zip(entries, array.dimensions, array.shape, strict=True):
        try:
            ends = [int(end) if end.strip() else None for end in entry.split(":")]
            pick = slice(*ends) if len(ends) == 2 else int(entry)
            if range(length)[pick] == range(0):
                raise wrong
        except (ValueError, IndexError):
            raise wrong from None
        line = beside.get(name)
        if name and name == member_axis:
            index.append(None)
        elif pick != slice(None):
            index.append(pick)
        elif _TIME_AXES.fullmatch(name) or (line and counts_from_a_date(line.text("units"))):
            index.append(-1)
        else:
            index.append(0 if length == 1 and direction(name, line) not in ("X", "Y") else pick)
    return tuple(index)


def _shape(array: Variable, index: Index) -> tuple[int, ...]:
    pairs = zip(array.shape, index, strict=True)
    return tuple(len(range(length)[pick]) for length, pick in pairs if isinstance(pick, slice))


def _placed(
    array: Variable, part: Part, beside: dict[str, Variable], outside: dict[str, Variable]
) -> Placement | None:
    if not part.shape:
        return None
    picks = dict(zip(array.dimensions, part.at(0), strict=True))
    names = [d for d, pick in zip(array.dimensions, part.index, strict=True) if type(pick) is slice]
    own = replace(
        array, dimensions=tuple(names), shape=part.shape, read=lambda: array.part(part.at(0))
    )
    return place(own, picks, {n: v for n, v in beside.items() if v is not array}, outside)


def _is_on_the_grid(number: int, parts: list[Part], places: list[Placement | None]) -> bool:
    """A profile or a list beside maps is not."""

    def rank(each: Placement | None) -> tuple[bool, int]:
        return (each.has_coordinates, each.mesh.dimensions) if each else (False, 0)

    mask = parts[number].mask
    return rank(places[number]) == max(map(rank, places)) and (mask is None or bool(mask.any()))


def _layout(
    parts: list[Part], places: list[Placement | None], units: list[str], path: Path
) -> Layout:
    names = [re.sub(r"\W", "_", part.name) for part in parts]
    if len(set(names)) < len(names):
        names = [re.sub(r"\W", "_", part.path) for part in parts]
    if len(set(names)) < len(names):
        raise InputError(f"model.names takes a variable of {path} twice. Name each once.")
    known = [each for each in places if each]
    layered = [each for each in known if each.vertical]
    if len({each.mesh.space for each in known}) > 1 or len({each.vertical for each in layered}) > 1:
        raise InputError(
            f"The fields {', '.join(names)} of {path} have different kinds of coordinates, so "
            "they have no distances between them. Give them all theirs with model.grid, or choose "
            "among them with model.names."
        )
    # With u and u10, the tenth point of u would be taken for the other field.
    joint = "_" * any(re.fullmatch(rf"{a}\d+", b) for a in names for b in names)
    fields = []
    for name, part, each, unit in zip(names, parts, places, units, strict=True):
        if part.mask is not None and not part.mask.any():
            raise InputError(f"{part.path} of {path} has no value. Leave it out of model.names.")
        if each is None:
            fields.append(Field(name, (), unit))
            continue
        space: Space = each.mesh.space
        levels: Array | float | None = each.levels
        if layered and (vertical := layered[0].vertical):
            space = Layered(space, vertical)
            lowest = np.max(np.asarray(layered[0].levels))
            is_air = vertical.is_pressure and "d" not in vertical.unit.lower()
            levels = (float(lowest) if is_air else 0.0) if levels is None else levels
        grid = MappedGrid(each.mesh, space, each.axes, levels, part.mask)
        fields.append(Field(name, grid, unit, joint=joint))
    return Layout(*fields)


def _digest(values: Array) -> int:
    plain = np.packbits(values) if values.dtype == bool else values.astype(float)
    return zlib.crc32(plain.tobytes())

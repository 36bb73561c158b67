"""Where the cells of an array lie, by the coordinates in its file or in that of `model.grid`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from daexp.errors import InputError
from daexp.netcdf.axes import auxiliary_coordinates, direction, is_meant_for
from daexp.netcdf.variables import Variable
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Box, Vertical
from daexp.numerics.meshes import Curvilinear, Mesh, Rectilinear, Scattered
from daexp.numerics.sphere import Sphere
from daexp.storage.members.masks import axes_of, given_mask, mask_beside, sea_of

_ON_EARTH = re.compile(
    r"degrees?_?[en].*|(nav_|[xgtu]|geo_?)?(lon|lat)(g?itude|g)?s?(_.*|cell|edge|vertex)?"
)
_LEVELS = re.compile(
    r"n?(z[a-z1]?|k|(depth|p?lev|layer|sig(ma|lay|lev)|bottom_top).*|s_rho|s_w|nav_lev|.*levels?)"
)
_FOLLOWS_TERRAIN = re.compile(r"s_rho|s_w|sig(ma|lay|lev)|(sigma|_s|_sleve)\w*_coordinate")
_PRESSURES = re.compile(r"[hk]?pa|mbar|millibars?|d(eci)?bar")


@dataclass
class Placement:
    mesh: Mesh
    axes: str
    """As in `MappedGrid`."""
    levels: Array | None = None
    vertical: Vertical | None = None
    mask: Array | None = None
    has_coordinates: bool = True
    has_given_mask: bool = False
    """Whether the mask is one of `model.grid`."""
    sources: list[Variable] = field(default_factory=list)
    """The coordinates and the mask that it rests on."""


def place(
    array: Variable,
    picks: Mapping[str, int | slice],
    beside: Mapping[str, Variable],
    of_grid: Mapping[str, Variable],
) -> Placement:
    """Place an array whose other axes are gone. `picks` is what was taken along each dimension."""
    known = {d for each in of_grid.values() for d in each.dimensions}
    is_foreign = bool(of_grid) and not (set(array.dimensions) & known) - {""}
    has_own_axes = any(d in beside or d in known for d in array.dimensions if d)
    has_own_axes &= not (is_foreign and _has_coordinates(of_grid))
    mask = given_mask(array, picks, of_grid, has_own_axes=has_own_axes)
    own_mask = None if mask else mask_beside(array, picks, beside)
    sea = sea_of(own_mask, array) if own_mask else None
    if is_foreign and not has_own_axes:
        is_alike = mask is not None and mask.shape == array.shape
        names = mask.dimensions if mask and is_alike else _by_length(array, of_grid)
        array, picks = replace(array, dimensions=names), {}
        mask = mask or given_mask(array, picks, of_grid, has_own_axes=True)
    found = _Finder(array, picks, {**beside, **of_grid}).placement()
    found.mask, found.has_given_mask = sea_of(mask, array) if mask else sea, mask is not None
    if own_mask and not mask:
        found.sources.append(beside[own_mask.name])
    return found


def is_vertical(name: str, coordinate: Variable | None) -> bool:
    is_marked = coordinate is not None and bool(coordinate.text("positive"))
    return is_marked or direction(name, coordinate) == "Z" or bool(_LEVELS.fullmatch(name.lower()))


def _has_coordinates(variables: Mapping[str, Variable]) -> bool:
    return any(direction(name, each) in ("X", "Y") for name, each in variables.items())


def _by_length(array: Variable, of_grid: Mapping[str, Variable]) -> tuple[str, ...]:
    lengths = {d: n for each in of_grid.values() for d, n in axes_of(each) if d}
    fitting = [[d for d, n in lengths.items() if n == length] for length in array.shape]
    if any(len(names) != 1 for names in fitting) or len(set(array.shape)) < len(array.shape):
        raise InputError(
            f"{array.name} has the shape {list(array.shape)}, which does not tell its axes among "
            f"those of model.grid, {lengths}. Cut off any ghost cells in model.names, as in "
            f"'{array.name}[2:-2,2:-2]', and give model.grid a mask_{array.name} of that shape."
        )
    return tuple(names[0] for names in fitting)


class _Finder:
    def __init__(
        self, array: Variable, picks: Mapping[str, int | slice], variables: Mapping[str, Variable]
    ) -> None:
        self._array, self._picks, self._variables = array, picks, variables
        self._sources: list[Variable] = []
        self._lines = {
            name: each
            for name in array.dimensions
            if (each := variables.get(name)) and each.is_coordinate and not each.is_text
        }

    def placement(self) -> Placement:
        names, shape = self._array.dimensions, self._array.shape
        vertical = [name for name in names if name and is_vertical(name, self._lines.get(name))]
        if not vertical and len(names) > 1:
            vertical = [name for name in names if self._levels_along(name)]
        letters, mesh = self._horizontal([name for name in names if name not in vertical])
        if mesh is None:
            return self._by_index()
        letters |= dict.fromkeys(vertical[:1], "z")
        for name, length in zip(names, shape, strict=True):
            if name not in letters:
                raise InputError(
                    f"{self._array.name} has an axis {name} of {length}, which is no direction in "
                    "space. Name it with prior.member_axis, or pick one entry in model.names, as "
                    f"in '{self._array.name}[0,:,:]'."
                )
        found = Placement(mesh, "".join(letters[name] for name in names), sources=self._sources)
        if vertical:
            found.levels, found.vertical = self._levels(
                vertical[0], shape[names.index(vertical[0])]
            )
        return found

    def _horizontal(self, names: list[str]) -> tuple[dict[str, str], Mesh | None]:
        own = {direction(name, line): line for name, line in self._lines.items() if name in names}
        others = auxiliary_coordinates(self._array, (*names, *self._picks), self._variables)
        found = {axis: own[axis] for axis in "YX" if axis in own}
        if {"X", "Y"} <= others.keys() and (
            len(found) < 2 or (_is_on_earth(others["X"]) and not _is_on_earth(found["X"]))
        ):
            found = {axis: others[axis] for axis in "YX"}
            self._refuse_rivals(found["X"])
        if len(found) < 2:
            if len(names) != 1 or names[0] not in self._lines:
                return {}, None
            return {names[0]: "x"}, Rectilinear(Box((0.0,)), self._line(self._lines[names[0]]))
        space = Sphere() if all(map(_is_on_earth, found.values())) else Box((0.0, 0.0))
        along_y, along_x = (
            tuple(d for d in each.dimensions if d in names) for each in found.values()
        )
        if len(along_y) == len(along_x) == 1 and along_y != along_x:
            lines = map(self._line, found.values())
            return {along_y[0]: "y", along_x[0]: "x"}, Rectilinear(space, *lines)
        if along_y != along_x or len(along_y) > 2:
            raise InputError(
                f"{found['Y'].name} and {found['X'].name} do not lie along the same one or two "
                f"axes of {self._array.name}. Give its coordinates with model.grid."
            )
        y, x = map(self._values, found.values())
        if len(along_y) == 1:
            return {along_y[0]: "c"}, Scattered(space, y, x)
        return dict(zip(along_y, "yx", strict=True)), Curvilinear(space, y, x)

    def _refuse_rivals(self, chosen: Variable) -> None:
        """Staggered fields may share their axes, so that only a name tells whose a place is."""
        name = self._array.name
        if "_" not in chosen.name or is_meant_for(chosen, self._array):
            return
        for other in self._variables.values():
            is_rival = other.dimensions == chosen.dimensions and direction(other.name, other) == "X"
            is_rival = is_rival and _is_on_earth(other) == _is_on_earth(chosen)
            if is_rival and not np.array_equal(other.values, chosen.values, equal_nan=True):
                raise InputError(
                    f"Both {chosen.name} and {other.name} may place {name}. Give model.grid a file "
                    f"in which the right ones are called lon_{name} and lat_{name}, or x_{name} "
                    f"and y_{name}."
                )

    def _by_index(self) -> Placement:
        """Without coordinates, cells lie one unit apart."""
        names, shape = self._array.dimensions, self._array.shape
        if len(shape) > 3:
            raise InputError(
                f"{self._array.name} has {len(shape)} axes and no coordinates. Give those with "
                f"model.grid, and pick along any other axis, as in '{self._array.name}[0,:,:,:]'."
            )
        axes = "zyx"[-len(shape) :]
        if sorted(told := "".join((direction(n) or "?").lower() for n in names)) == sorted(axes):
            axes = told
        lines = {letter: np.arange(float(n)) for letter, n in zip(axes, shape, strict=True)}
        across = [lines[letter] for letter in "yx" if letter in lines]
        mesh = Rectilinear(Box((0.0,) * len(across)), *across)
        vertical = Vertical("level") if "z" in lines else None
        return Placement(mesh, axes, lines.get("z"), vertical, has_coordinates=False)

    def _levels_along(self, name: str) -> Variable | None:
        """Return the one variable such as depth(k), on an axis that has no other direction."""
        lines = [v for v in self._variables.values() if name and v.dimensions == (name,)]
        towards = [direction(each.name, each) for each in lines]
        is_clear = towards.count("Z") == 1 and not {"X", "Y"} & {*towards, direction(name)}
        return lines[towards.index("Z")] if is_clear else None

    def _levels(self, name: str, length: int) -> tuple[Array, Vertical]:
        others = auxiliary_coordinates(self._array, (name,), self._variables)
        if (line := self._lines.get(name) or others.get("Z") or self._levels_along(name)) is None:
            return np.arange(float(length)), Vertical("level")
        levels, unit = self._line(line), line.text("units")
        words = f"{line.name} {line.text('standard_name')}".lower()
        if _PRESSURES.fullmatch(unit.lower()) or "pressure" in words:
            return levels, Vertical("pressure", unit, is_downward=True, is_pressure=True)
        if not unit.lower().startswith("m") and _FOLLOWS_TERRAIN.search(words):
            is_down = line.text("positive").lower() == "down"
            return levels, Vertical("terrain_level", is_downward=is_down)
        is_depth = re.search("depth|nav_lev", words) or "down" in line.text("positive").lower()
        if is_depth and line.text("positive").lower() != "up" and levels.max() > 0:
            return levels, Vertical("depth", unit, is_downward=True)
        is_height = (
            line.text("positive") or re.search("height|altitude", words) or levels.max() <= 0
        )
        return levels, Vertical("height" if is_height else "z", unit)

    def _line(self, coordinate: Variable) -> Array:
        values = self._values(coordinate)
        steps = np.diff(np.unwrap(values, period=360) if _is_on_earth(coordinate) else values)
        if not (np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all())):
            raise InputError(
                f"The coordinate {coordinate.name} of {self._array.name} does not rise or fall "
                "steadily. Correct it, or give other coordinates with model.grid."
            )
        return values

    def _values(self, coordinate: Variable) -> Array:
        self._sources.append(coordinate)
        lengths = dict(axes_of(self._array))
        index = tuple(
            slice(None) if lengths.get(name) == length else self._picks.get(name, slice(None))
            for name, length in axes_of(coordinate)
        )
        values = coordinate.values[index].astype(float)
        if values.shape != tuple(lengths[d] for d in coordinate.dimensions if d in lengths):
            raise InputError(
                f"The coordinate {coordinate.name} has the shape {list(values.shape)}, which does "
                f"not fit {self._array.name}, {list(self._array.shape)}. Check model.grid."
            )
        return np.degrees(values) if coordinate.text("units").startswith("rad") else values


def _is_on_earth(coordinate: Variable) -> bool:
    """A rotated pole's coordinates are in degrees too, but are no place that a user would give."""
    if coordinate.text("standard_name").startswith(("grid_", "projection_")):
        return False
    signs = coordinate.text("units"), coordinate.text("standard_name"), coordinate.name
    return any(_ON_EARTH.fullmatch(sign.lower()) for sign in signs)

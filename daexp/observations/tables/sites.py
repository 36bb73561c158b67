"""Rows with positions, on a grid that came from a model's files."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.numerics.arrays import Array
from daexp.numerics.geometry import Layered
from daexp.numerics.mapped_grid import MappedGrid
from daexp.numerics.sphere import Sphere
from daexp.observations import spatial
from daexp.observations.aside import Reason
from daexp.observations.operators import Weighted
from daexp.observations.tables.long import VARIABLE_NAMES
from daexp.observations.tables.matching import STD_NAMES, VALUE_NAMES, Entries, Matcher
from daexp.observations.tables.measurements import read_std, read_values
from daexp.observations.tables.numbers import Numbers
from daexp.observations.tables.table import Table, listed, plain_name, without_unit

_ON_EARTH = (
    ("lon", "longitude", "long", "nav_lon", "position_x", "x"),
    ("lat", "latitude", "nav_lat", "position_y", "y"),
)
_ON_A_PLANE = (("position_x", "x", "position", "pos"), ("position_y", "y"))
_VERTICAL = ("position_z", "z", "depth", "height", "altitude", "pressure", "level", "lev", "plev")
_SIZES = (
    {"cm": 0.01, "centimeter": 0.01, "m": 1, "meter": 1, "metre": 1, "km": 1e3, "kilometer": 1e3},
    {"pa": 1, "hpa": 100, "mbar": 100, "millibar": 100, "kpa": 1e3, "dbar": 1e4, "decibar": 1e4},
)
POSITION_NAMES = {*(name for names in (*_ON_EARTH, *_ON_A_PLANE) for name in names), *_VERTICAL}


@dataclass
class SiteKeys:
    """The columns that the user named."""

    positions: list[str]
    variable: str | None
    value: str | None
    std: str | bool
    mapping: Mapping[str, str | int]
    level: float | None = None


def has_mapped_grid(layout: Layout) -> bool:
    return all(isinstance(field.grid, MappedGrid) for field in layout.fields)


def site_entries(
    numbers: Numbers, taken: list[int], matcher: Matcher, keys: SiteKeys
) -> Entries | None:
    """Return None if the table has no positions."""
    table, layout = numbers.table, matcher.model.layout
    values_named = [c for c in table.look_up([*keys.mapping, keys.value or "\0"]) if c is not None]
    if (axes := _position_columns(table, layout, keys.positions, taken + values_named)) is None:
        return None
    if matcher.network.expressions or matcher.network.operator:
        raise InputError(f"{table.path} observes fields: remove obs.expressions or obs.operator.")
    grid = layout.fields[0].grid
    assert isinstance(grid, MappedGrid)
    if keys.level is not None and (
        len(axes) > grid.mesh.dimensions or not isinstance(layout.space, Layered)
    ):
        raise InputError(
            f"obs.level is for a grid with levels, and rows without one, unlike {table.path}. "
            "Remove it."
        )
    notes: list[str] = []
    used = [*taken, *axes]
    series, read = _series(numbers, layout, keys, used, notes)
    parts, things, rows, columns, reasons, count = [], [], [], [], [], 0
    for field, column, std_column, own in series:
        law = matcher.laws(_named(field))
        is_own = np.zeros(len(table.lines), bool)
        is_own[own] = True
        values, sides = read_values(numbers, column, np.where(is_own, law[0][0], ""), law[1][0])
        stds = read_std(numbers, std_column, np.where(is_own, values, np.nan))
        if len(series) > 1 or table.line_word == "row":  # Most cells of a map may be empty.
            own = own[~np.isnan(values[own])]
        if not len(own):
            continue
        sites, site_of = np.unique(
            _sites(numbers, axes, layout, field, own, keys.level), axis=0, return_inverse=True
        )
        operator, why = _operator(layout, field, sites, matcher.network.average)
        parts.append((count + np.arange(len(sites)), operator))
        things.append(count + site_of.ravel())
        reasons.append(why[site_of.ravel()])
        rows.append(own)
        columns.append((values[own], stds[own], sides[own]))
        count += len(sites)
    if not parts or np.concatenate(reasons).all():
        raise _nothing_inside(table, series[0][0], bool(parts))
    values, stds, sides = map(np.concatenate, zip(*columns, strict=True))
    names = listed(list(dict.fromkeys(field.name for field, *_ in series)))
    notes.insert(0, f"Observed: {names}, at {', '.join(map(table.title, axes))}.")
    std = stds if any(each[2] is not None for each in series) else None
    found = (spatial.interleave(parts), np.concatenate(things), np.concatenate(rows), values, std)
    return Entries(*found, [*axes, *read], notes, sides, np.concatenate(reasons))


def _position_columns(
    table: Table, layout: Layout, given: list[str], taken: list[int]
) -> list[int] | None:
    """Return the columns of x, of any y, and of any z."""
    grid, space = layout.fields[0].grid, layout.space
    assert isinstance(grid, MappedGrid)
    across = grid.mesh.dimensions
    if given:
        if not across <= len(given) <= across + isinstance(space, Layered):
            raise InputError(
                f"obs.position_column names {len(given)} columns, which does not fit the grid. "
                "Give x or longitude, then y or latitude, and then any depth."
            )
        return table.find_all(given, "obs.position_column")
    fields = {field.name.casefold() for field in layout.fields}

    def usual(names: tuple[str, ...]) -> int | None:
        return table.usual([name for name in names if name not in fields], taken)

    is_sphere = isinstance(grid.mesh.space, Sphere)
    found = [usual(names) for names in (_ON_EARTH if is_sphere else _ON_A_PLANE)[:across]]
    if not is_sphere and None in found and all(usual(n[:3]) is not None for n in _ON_EARTH):
        raise InputError(
            f"{table.path} gives longitudes and latitudes, and the members' grid has none. Give "
            "them with model.grid, or name the positions with obs.position_column."
        )
    if found[0] is None and across == 1 and table.usual(["x"], taken) is not None:
        return None
    if "x" in fields and None in found and table.usual(VALUE_NAMES, taken) is not None:
        found = [table.usual(names, taken) for names in _ON_A_PLANE[:across]]
    if None in found:
        return None
    level = None
    if isinstance(space, Layered):  # Profiles often give both pressure and depth.
        level = usual(("position_z", space.vertical.name, *_VERTICAL))
    return [column for column in (*found, level) if column is not None]


def _series(
    numbers: Numbers, layout: Layout, keys: SiteKeys, taken: list[int], notes: list[str]
) -> tuple[list[tuple[Field, int, int | None, Array]], list[int]]:
    """Return each field with its columns of values and stds and its rows; and all that is read."""
    table, every = numbers.table, np.arange(len(numbers.table.lines))
    fields = {field.name.casefold(): field for field in layout.fields}
    for name, target in keys.mapping.items():
        if str(target).casefold() not in fields:
            raise InputError(
                f"obs.columns gives {name} to {target}, which is no field. "
                + suggest(str(target), layout.slices)
            )
    meant = {plain_name(str(n)): fields[str(t).casefold()] for n, t in keys.mapping.items()}

    def column(given: str | bool | None, key: str, usual: tuple[str, ...]) -> int | None:
        return table.find(given, key) if isinstance(given, str) else table.usual(usual, taken)

    std = column(keys.std, "obs.std_column", STD_NAMES) if keys.std else None
    value = column(keys.value, "obs.value_column", VALUE_NAMES)
    variable = column(keys.variable, "obs.variable_column", VARIABLE_NAMES)
    known, series = meant or fields, []
    if value is not None and variable is not None:
        texts = np.array(table.texts(variable))
        names = {text: plain_name(text) for text in np.unique(texts).tolist()}
        series = [(known[n], value, std, every[texts == t]) for t, n in names.items() if n in known]
        if others := [text or "(no name)" for text, name in names.items() if name not in known]:
            notes.append(f"Not used, as they match no field: the rows of {listed(others)}.")
        offered = list(names.values())
    else:
        offered = [plain_name(name) for name in table.names]
        for place, name in enumerate(offered):
            if name in known and place not in taken and (value == place or not keys.value):
                own = [f"{name}_{word}" for word in STD_NAMES] if keys.std is True else []
                mine = table.usual(own, taken)
                series.append((known[name], place, std if mine is None else mine, every))
        if not series and value is not None and len(fields) == 1:
            series = [(layout.fields[0], value, std, every)]
    if (absent := meant.keys() - set(offered)) or not series:
        raise InputError(
            f"{table.path} has no {listed(sorted(absent) or list(layout.slices))} among "
            f"{listed(offered, 12)}. Say which field is observed with a column called variable, or "
            f"as in 'obs.columns={{NAME:{layout.fields[0].name}}}'."
        )
    read = {variable if value is not None else None, *(c for each in series for c in each[1:3])}
    return series, [each for each in read if each is not None]


def _sites(
    numbers: Numbers,
    axes: list[int],
    layout: Layout,
    field: Field,
    rows: Array,
    level: float | None,
) -> Array:
    """Return [z, y, x] or less, with z as the model counts it."""
    table, grid, space = numbers.table, field.grid, layout.space
    assert isinstance(grid, MappedGrid)
    across, has_levels = grid.mesh.dimensions, "z" in grid.axes
    if has_levels and len(axes) == across and level is None:
        raise InputError(
            f"{field.name} has levels, and {table.path} has no column for them. Add one called "
            "depth, height, pressure or z, name it last in obs.position_column, or give all rows "
            "one level, as in obs.level=0."
        )
    columns = axes[: across + has_levels]
    sites = np.column_stack([numbers.values(column)[rows] for column in columns])
    for row, axis in np.argwhere(np.isnan(sites))[:1]:
        raise table.bad_cell(
            rows[row], columns[axis], "is no position. Give one, or remove the row."
        )
    if isinstance(grid.mesh.space, Sphere):
        for row in np.flatnonzero(np.abs(sites[:, 1]) > 90)[:1]:
            raise table.bad_cell(rows[row], columns[1], "is no latitude. Are two columns swapped?")
        sites[:, 0] = (sites[:, 0] + 180) % 360 - 180
    if has_levels and level is not None:
        sites = np.column_stack([sites, np.full(len(sites), level)])
    elif isinstance(space, Layered) and has_levels:
        sites[:, -1] *= _sign(table, columns[-1], space) * _scale(table, columns[-1], space)
    elif grid.levels is not None:
        sites = np.column_stack([sites, np.full(len(sites), grid.levels[0])])
    return sites[:, ::-1] + 0.0


def _scale(table: Table, column: int, space: Layered) -> float:
    """Convert to the model's unit, where both files state theirs."""
    name = table.names[column]
    stated = table.units.get(column) or name.removeprefix(without_unit(name)).strip(" ()[]")
    given, own = (unit.lower().removesuffix("s") for unit in (stated, space.vertical.unit))
    sizes = [next((each for each in _SIZES if unit in each), None) for unit in (given, own)]
    if sizes[0] and sizes[1] and sizes[0] is not sizes[1]:
        raise InputError(
            f"{table.path} gives its levels in {stated}, and the model's are in "
            f"{space.vertical.unit}. Convert them."
        )
    return sizes[0][given] / sizes[1][own] if sizes[0] and sizes[1] else 1


def _sign(table: Table, column: int, space: Layered) -> int:
    """A depth is minus a height. Anything but z must be what the model's levels are."""
    name, own = plain_name(table.names[column]), space.vertical.name
    name = {"altitude": "height", "plev": "pressure"}.get(name, name)
    if name == own or name not in ("depth", "height", "pressure"):
        return 1
    if {name, own} == {"depth", "height"}:
        return -1
    cure = {
        "z": "; or give the members' coordinate the attribute positive, up or down",
        "level": f"; or give model.grid a variable called {name} along the levels",
    }.get(own, "")
    raise InputError(
        f"{table.path} gives {name}, and the model's levels are given as {own}. Convert the column "
        f"and call it z{cure}."
    )


def _operator(
    layout: Layout, field: Field, sites: Array, radius: float | None
) -> tuple[Weighted, Array]:
    """Return the operator, and why a site cannot be used. Such a site predicts 0."""
    assert field.grid
    why = np.where(field.grid.contains(sites), Reason.LAND, Reason.OUTSIDE).astype(np.uint8)
    why[good := field.grid.covers(sites)] = 0
    labels, count = np.full((~good).sum(), field.name.encode()), int((~good).sum())
    void = Weighted(np.zeros((count, 1), np.intp), np.zeros((count, 1)), labels, sites[~good], True)
    parts = [(np.flatnonzero(~good), void)]
    if good.any():
        operator = spatial.at_sites(layout, field, sites[good], radius, "obs.path")
        parts.append((np.flatnonzero(good), operator))
    return spatial.interleave(parts), why


def _named(field: Field) -> Weighted:
    none = np.zeros((1, 1), np.intp)
    return Weighted(none, none, np.array([field.name.encode()]), none, True)


def _nothing_inside(table: Table, field: Field, has_values: bool) -> InputError:
    if not has_values:
        return InputError(f"{table.path} has no value of {field.name}. Check it.")
    assert field.grid
    first, length = (each[::-1] for each in field.grid.extent)
    return InputError(
        f"Every row of {table.path} lies on land or outside the grid, which runs from "
        f"{first.round(6).tolist()} to {(first + length).round(6).tolist()}. Check the positions' "
        "order, units and signs."
    )

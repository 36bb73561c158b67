"""From a file's named arrays to a table: a row a time, and a column a cell of each array."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.netcdf.axes import auxiliary_coordinates, direction, is_in_degrees
from daexp.netcdf.times import counts_from_a_date, with_counted_times
from daexp.netcdf.variables import Variable
from daexp.numerics.arrays import Array
from daexp.observations.tables.grids import Misfit, place
from daexp.observations.tables.matching import STD_NAMES
from daexp.observations.tables.sites import POSITION_NAMES
from daexp.observations.tables.table import TIME_NAMES, Column, Table, check_cells, listed
from daexp.observations.tables.time_names import suggests_time

_TIME = "(time)"  # The dimension of times that declare none.


def fill_from_arrays(
    table: Table,
    variables: Mapping[str, Variable],
    time_names: Sequence[str | int],
    row_names: Sequence[str],
    layout: Layout,
    mapping: Mapping[str, str | int],
) -> Table:
    """Fill an empty table. Its rows run over the axes of the time and of the `row_names`."""
    edges = {each.text(a) for each in variables.values() for a in ("bounds", "climatology")}
    if any(each.name.casefold() == "time" and not each.size for each in variables.values()):
        raise InputError(f"{table.path} has no records: its time is empty. Give a file with some.")
    variables = {
        n: with_counted_times(v) for n, v in variables.items() if v.size and n not in edges
    }
    time = _time(variables, time_names, table)
    variables = _with_ragged_spread(_with_time_dimension(variables, time))
    time = variables[time.name]
    asked = {str(name).casefold() for name in row_names}
    leading = [time, *(v for n, v in variables.items() if n.casefold() in asked and v is not time)]
    lengths = {d: n for v in leading for d, n in zip(v.dimensions, v.shape, strict=True) if d}
    rows, timed = math.prod(lengths.values()), set(time.dimensions)

    def is_read(each: Variable) -> bool:
        if each.is_coordinate or not each.shape:
            return each in leading
        return set(each.dimensions) <= lengths.keys() or timed <= set(each.dimensions)

    arrays = [time, *(v for v in variables.values() if v is not time and is_read(v))]
    others = {v: [a for a, d in enumerate(v.dimensions) if d not in lengths] for v in arrays}
    widths = {v: math.prod(v.shape[axis] for axis in others[v]) for v in arrays}
    check_cells(rows * sum(widths.values()), table.path)
    blocks = {v: _block(v, lengths, others[v]) for v in arrays}
    kept = np.flatnonzero(~_is_padding(blocks, time))
    table.lines = (kept + 1).tolist() if len(kept) < rows else range(1, rows + 1)
    wide = [v for v in arrays if widths[v] > 1 and v.name.lower() not in STD_NAMES]
    for array, block in blocks.items():
        first, units = len(table.names), array.text("units")
        table.units[first] = units
        if counts_from_a_date(units) and not array.is_text and widths[array] == 1:
            table.time_units[first] = units, array.text("calendar").lower() or "standard"
        names = _names(array, others[array], variables, is_alone=wide == [array])
        table.names += _placed(table, array, others[array], variables, layout, mapping) or names
        table.columns += map(_column, (block[kept] if len(kept) < rows else block).T)
    if wide and (fields := [field.name for field in layout.fields if field.shape]):
        table.hint = f"'obs.columns={{{wide[0].name}:{fields[0]}}}' gives an array to a field."
    if unread := [
        n for n, v in variables.items() if v not in blocks and v.shape and not v.is_coordinate
    ]:
        table.notes.append(f"Not along {time.name}, so not read: {listed(unread)}.")
    return table


def with_positions(
    variables: Mapping[str, Variable], names: Sequence[str], path: Path
) -> tuple[Mapping[str, Variable], list[str]]:
    """Return the variables, and the coordinates of the named ones, under their usual names.

    With those among the rows' names, every cell of a map becomes a row with its position.
    """
    wanted = {str(name).casefold() for name in names}
    arrays = [each for name, each in variables.items() if name.casefold() in wanted and each.shape]
    if len({each.dimensions for each in arrays}) > 1:
        raise InputError(
            f"{arrays[0].name} and the other fields of {path} lie on different grids. Choose those "
            f"of one grid, as in 'obs.columns={{{arrays[0].name}:{arrays[0].name}}}'."
        )
    places: dict[str, Variable] = {}
    for array in arrays[:1]:
        lines = (variables[d] for d in array.dimensions if d in variables)
        places = {str(direction(each.name, each)): each for each in lines}
        others = auxiliary_coordinates(array, array.dimensions, variables)
        places |= {a: v for a, v in others.items() if a not in places or is_in_degrees(v)}
        cited = (variables[name] for name in array.text("coordinates").split() if name in variables)
        places = {str(direction(v.name, v)): v for v in cited if not v.shape} | places
    renamed, found = dict(variables), []
    for axis, each in ((axis, places[axis]) for axis in "XYZ" if axis in places):
        name = each.name
        if name.casefold() not in POSITION_NAMES and axis != "Z":
            name = {"X": "lon", "Y": "lat"}[axis] if is_in_degrees(each) else axis.lower()
        elif axis == "Z" and (sense := each.text("positive").lower()) in ("up", "down"):
            is_pressure = direction("", replace(each, attributes={"units": each.text("units")}))
            name = "pressure" if is_pressure else "depth" if sense == "down" else "height"
        renamed[name] = replace(renamed.pop(each.name), name=name)
        found.append(name)
    return renamed, found


def with_any_time(variables: Mapping[str, Variable], layout: Layout) -> Mapping[str, Variable]:
    """Give the time 0 to a file that has no sign of one."""
    for name, each in variables.items():
        is_named = name.casefold() in TIME_NAMES or suggests_time(name)
        if counts_from_a_date(each.text("units")) or (is_named and not _field(layout, name)):
            return variables
    return {**variables, "time": Variable("time", (), (), {}, False, lambda: np.zeros(()))}


def _time(variables: Mapping[str, Variable], given: Sequence[str | int], table: Table) -> Variable:
    usable = {
        name.casefold(): each
        for name, each in variables.items()
        if len(each.shape) == 1 or all(each.dimensions)
    }
    dated = [each for each in usable.values() if counts_from_a_date(each.text("units"))]
    series = [each for each in usable.values() if len(each.shape) == 1]
    named = [usable[name] for name in (*TIME_NAMES, "times") if name in usable]
    ranks = [
        # In a forecast, `time` is when it was made.
        [v for v in dated if v.name == "valid_time"],
        [v for v in dated if v.text("standard_name") == "time" and v.size > 1],
        [v for v in named if v.name.casefold() == "time" and v in series],
        [v for v in dated if v.is_coordinate],
        [v for v in dated if v in series],
        [v for v in named if v in series][:1],
        [v for v in dated if v.text("standard_name") == "time"],
        [v for v in named if v in dated or v.name.casefold() == "time"][:1],
    ]
    if given:
        ranks = [[v for name, v in usable.items() if name == str(given[0]).casefold()]]
    found = next(filter(None, ranks), None)
    if found is None:
        wanted = str(given[0]) if given else "time"
        raise InputError(
            f"{table.path} has no array called {wanted}. Name the times with obs.time. "
            + suggest(wanted, [each.name for each in series])
        )
    found = [each for each in found if each.name.casefold() == "time"] or found
    if not all(_same_times(found[0], each) for each in found[1:]):
        names = [each.name for each in found]
        raise InputError(
            f"{table.path} has several arrays of times: {listed(names)}. Name one, as in "
            f"obs.time={names[0]}."
        )
    return found[0]


def _same_times(one: Variable, other: Variable) -> bool:
    return one.text("units") == other.text("units") and np.array_equal(one.values, other.values)


def _with_time_dimension(variables: Mapping[str, Variable], time: Variable) -> dict[str, Variable]:
    """Where an array does not declare its time axis, take its first bare one of that length."""
    marked = dict(variables)
    if len(time.shape) == 1:
        dimension = time.dimensions[0] or _TIME
        for name, each in variables.items():
            axes = [*zip(each.dimensions, each.shape, strict=True)]
            if dimension not in each.dimensions and ("", time.size) in axes:
                axes[axes.index(("", time.size))] = dimension, time.size
                marked[name] = replace(each, dimensions=tuple(name for name, _ in axes))
    return marked


def _with_ragged_spread(variables: dict[str, Variable]) -> dict[str, Variable]:
    """In CF's ragged arrays, repeat what is given for each station along that station's samples."""
    for link in list(variables.values()):
        if link.is_text or len(link.shape) != 1:
            continue
        if samples := link.text("sample_dimension"):
            counts = np.nan_to_num(link.values).astype(np.intp)
            stations, owners = link.dimensions[0], np.repeat(np.arange(link.size), counts)
        elif stations := link.text("instance_dimension"):
            samples, owners = link.dimensions[0], np.nan_to_num(link.values).astype(np.intp)
        else:
            continue
        del variables[link.name]
        for name, each in variables.items():
            if each.dimensions == (stations,):
                read = partial(np.take, each.values, owners)
                variables[name] = replace(
                    each, dimensions=(samples,), shape=owners.shape, read=read
                )
    return variables


def _block(array: Variable, lengths: Mapping[str, int], others: list[int]) -> Array:
    """Return rows × cells, repeated along the rows' dimensions that the array lacks."""
    own = [array.dimensions.index(name) for name in lengths if name in array.dimensions]
    shape = [length if name in array.dimensions else 1 for name, length in lengths.items()]
    values = np.transpose(array.values, own + others).reshape(*shape, -1)
    whole = np.broadcast_to(values, (*lengths.values(), values.shape[-1]))
    return whole.reshape(-1, values.shape[-1])


def _is_padding(blocks: Mapping[Variable, Array], time: Variable) -> Array:
    """Find rows with no time and no number, which even out stations or follow the last record."""
    is_empty = np.zeros(len(blocks[time]), bool) if time.is_text else np.isnan(blocks[time][:, 0])
    for array, block in blocks.items():
        if set(time.dimensions) <= set(array.dimensions) and not array.is_text and is_empty.any():
            is_empty &= np.isnan(block).all(axis=1)
    return is_empty & ~is_empty.all()


def _names(
    array: Variable, others: list[int], variables: Mapping[str, Variable], is_alone: bool
) -> list[str]:
    """Name the columns of an array: by its other axis's labels, or as name0, name1 and so on."""
    name, count = array.name, math.prod(array.shape[axis] for axis in others)
    scales = [s for s in _coordinates(array, others, variables) if s.shape == (count,)]
    labels = scales[0].values if scales else np.arange(count)
    if labels.dtype.kind == "U":
        is_bare = is_alone or (count == 1 and name.lower() not in STD_NAMES)
        return [str(label) if is_bare else f"{label}_{name}" for label in labels.tolist()]
    if count == 1:
        return [name]
    # Stations at 5 and 10 are not the model's first two variables.
    joint = "" if (labels == np.arange(count)).all() else "_at_"
    return [f"{name}{joint}{label:g}" for label in labels.tolist()]


def _coordinates(
    array: Variable, others: list[int], variables: Mapping[str, Variable]
) -> list[Variable]:
    found = (variables.get(array.dimensions[axis]) for axis in others)
    return [each for each in found if each is not None and each.is_coordinate]


def _placed(
    table: Table,
    array: Variable,
    others: list[int],
    variables: Mapping[str, Variable],
    layout: Layout,
    mapping: Mapping[str, str | int],
) -> list[str] | None:
    """Name an array's columns after the grid points that they lie on, if it holds a field."""
    given = {str(name).casefold(): str(target) for name, target in mapping.items()}
    is_mapped = array.name.casefold() in given
    field = _field(layout, given.get(array.name.casefold(), array.name))
    if field is None or not others or array.is_text:
        return None
    if any(each.is_text and each.size > 1 for each in _coordinates(array, others, variables)):
        return None
    size = math.prod(array.shape[axis] for axis in others)
    if any(name.startswith(f"{array.name}_at_".casefold()) for name in given):
        return None
    try:
        if field.grid:
            indices, how = place(array, others, variables, field)
        elif is_mapped and size == field.size:
            indices, how = np.arange(size), "in the order stored"
        else:
            return None
    except Misfit as misfit:
        if given and not is_mapped:  # The user names single cells, or other arrays.
            return None
        raise InputError(f"{table.path}: {misfit}") from None
    table.notes.append(f"{array.name} is placed on {field.name} {how}.")
    names = {index: f"{array.name}{index}" for index in indices.tolist()}
    if is_mapped:
        table.fields[array.name.casefold()] = {n: f"{field.name}{i}" for i, n in names.items()}
    return [names[index] for index in indices.tolist()]


def _field(layout: Layout, name: str) -> Field | None:
    arrays = [field for field in layout.fields if field.shape]
    alike = [field for field in arrays if field.name.casefold() == name.casefold()]
    return next((field for field in alike if field.name == name), alike[0] if alike else None)


def _column(values: Array) -> Column:
    return values.tolist() if values.dtype.kind == "U" else values

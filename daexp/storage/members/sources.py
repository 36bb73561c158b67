"""`prior.path`: members in files of their own, along an axis of one, in an array or in a table."""

import csv
import io
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Field, Layout
from daexp.models.stored import StoredMembers
from daexp.numerics.arrays import Array, column_spans
from daexp.numerics.grid import RegularGrid
from daexp.observations.tables.formats import read_rows
from daexp.observations.tables.header import fill_table
from daexp.observations.tables.numbers import Numbers
from daexp.storage.members.arrays import holds_arrays, reading
from daexp.storage.members.state_file import MEMBER_AXES, StateFile, describe
from daexp.storage.restart import folder_of_run
from daexp.text_files import as_text

PLACEHOLDER = "{member}"


def names_members(path: Path) -> bool:
    """The alternative is a finished run."""
    return PLACEHOLDER in str(path) or (path.is_file() and folder_of_run(path) == path)


def members_at(
    path: Path, member_axis: str | None, names: Sequence[str] = (), grid: Path | None = None
) -> StoredMembers:
    files = matching_files(path)
    first = next(iter(files.values()))
    try:
        are_arrays = holds_arrays(first)
    except OSError as error:
        raise InputError(f"Cannot read {first}: {error.strerror}. Check its rights.") from None
    if member_axis and (PLACEHOLDER in str(path) or not are_arrays):
        raise InputError("prior.member_axis is for one NetCDF file with all members. Remove it.")
    if are_arrays:
        axis = None if PLACEHOLDER in str(path) else _member_axis(path, member_axis)
        return ModelFiles(files, axis, names, grid)
    if grid:
        raise InputError(f"model.grid is for NetCDF and HDF5 members, unlike {first}. Remove it.")
    return ArrayFiles(files) if first.suffix == ".npy" else TableFile(path)


def matching_files(pattern: Path) -> dict[str, Path]:
    """Return each file by its digits, in their numeric order."""
    text = str(pattern)
    if PLACEHOLDER not in text:
        return {"": pattern}
    head, *rest = (re.escape(piece) for piece in text.split(PLACEHOLDER))
    rule = re.compile(head + r"([0-9]+)" + r"(?:\1)".join(rest))
    root = Path(text.partition(PLACEHOLDER)[0] + "_").parent
    candidates = root.glob("/".join("*" * len(pattern.relative_to(root).parts)))
    found = {m[1]: path for path in candidates if (m := rule.fullmatch(str(path)))}
    if len(found) < 2:
        raise InputError(
            f"prior.path={pattern} matches {len(found)} files, and an ensemble needs two or more. "
            f"{PLACEHOLDER} stands for digits. Check the path."
        )
    numbers: dict[int, str] = {}
    for digits in sorted(found, key=lambda digits: (int(digits), digits)):
        if (other := numbers.setdefault(int(digits), digits)) != digits:
            raise InputError(f"{found[other]} and {found[digits]} have one number. Move one away.")
    return {digits: found[digits] for digits in numbers.values()}


def _member_axis(path: Path, given: str | None) -> tuple[str, int]:
    with reading(path) as groups:
        arrays = [each for group in groups.values() for each in group.values()]
        lengths = {
            d: n for each in arrays for d, n in zip(each.dimensions, each.shape, strict=True)
        }
    found = [d for d in lengths if d == given or (not given and d.lower() in MEMBER_AXES)]
    if len(found) != 1 or lengths[found[0]] < 2:
        raise InputError(
            f"prior.path={path} has no one axis of two or more members. Name it with "
            f"prior.member_axis, or put {PLACEHOLDER} in the path for a file a member. "
            + suggest(given or "", [d for d in lengths if d])
        )
    return found[0], lengths[found[0]]


class ModelFiles(StoredMembers):
    """NetCDF or HDF5: a file a member, or one with an axis of members."""

    picks_by_names = True

    def __init__(
        self,
        files: dict[str, Path],
        axis: tuple[str, int] | None,
        names: Sequence[str],
        grid: Path | None,
    ) -> None:
        super().__init__(files, axis[1] if axis else len(files))
        self._axis, self._names, self._grid = axis and axis[0], names, grid
        self.are_restarts = axis is None

    @cached_property
    def _described(self) -> tuple[StateFile, Layout, list[str]]:
        return describe(self.file_of(0), self._names, self._grid, self._axis)

    @property
    def state_file(self) -> StateFile:
        return self._described[0]

    @property
    def layout(self) -> Layout:
        return self._described[1]

    def notes(self) -> list[str]:
        fields = ", ".join(f"{f.name} ({f.size:,})" for f in self.layout.fields[:12])
        return [f"The prior is {self.count} stored members, with {fields}.", *self._described[2]]

    def read(self, layout: Layout) -> Array:
        order = self.order_for(layout)
        members = np.empty((self.count, layout.size))
        for member in range(self.count):
            members[member] = self.state_file.read(self.file_of(member), member)[order]
        return members

    def read_one(self, path: Path, layout: Layout) -> Array:
        return self.state_file.read(path)[self.order_for(layout)].astype(float)

    def write(self, source: Path, target: Path, states: Array, layout: Layout) -> int:
        stored = np.empty_like(states)
        stored[:, self.order_for(layout)] = states
        return self.state_file.write(source, target, stored)


class ArrayFiles(StoredMembers):
    """.npy: a file a member, or one with the members on its first axis."""

    names_variables = False

    def __init__(self, files: dict[str, Path]) -> None:
        first = _array(next(iter(files.values())))
        if len(files) == 1 and (first.ndim < 1 or len(first) < 2):
            raise InputError(f"{files['']} needs two or more members on its first axis.")
        self._shape = first.shape if len(files) > 1 else first.shape[1:]
        super().__init__(files, len(files) if len(files) > 1 else len(first))

    @property
    def layout(self) -> Layout:
        is_map, size = len(self._shape) == 2, int(np.prod(self._shape))
        return Layout(Field("x", RegularGrid(self._shape, 1.0) if is_map else (size,)))

    def read(self, layout: Layout) -> Array:
        self.order_for(layout)
        if len(self.files) > 1:
            return np.array([self.read_one(path, layout) for path in self.files.values()])
        return _finite(self.file_of(0), self.count)

    def read_one(self, path: Path, layout: Layout) -> Array:
        if (values := _finite(path)).shape != self._shape:
            raise InputError(
                f"{path} has the shape {list(values.shape)}, and a member has {list(self._shape)}."
            )
        return values.ravel()

    def write(self, source: Path, target: Path, states: Array, layout: Layout) -> int:
        like = _array(source)
        with target.open("wb") as file:
            kind = np.result_type(like.dtype, "f4")
            np.save(file, states.reshape(like.shape).astype(kind, copy=False))
        return 0


def _array(path: Path) -> Array:
    try:
        values = np.lib.format.open_memmap(path, mode="r")
        np.empty(0, values.dtype).astype(float, casting="same_kind")
    except (ValueError, TypeError, EOFError, OSError):
        raise InputError(f"{path} is no .npy array of real numbers. Check it.") from None
    if not values.size:
        raise InputError(f"{path} is empty. Check it.")
    return values


def _finite(path: Path, members: int = 0) -> Array:
    """An ensemble has the members of a variable side by side, as methods work on it."""
    stored = _array(path).reshape(members, -1) if members else _array(path)
    values = np.empty(stored.shape, order="F" if members else "C")
    for span in ((..., each) for each in column_spans(stored)) if members else [...]:
        values[span] = stored[span]
    if not np.isfinite(values).all():
        raise InputError(f"{path} holds NaN or infinity. For a mask, store the members as NetCDF.")
    return values


class TableFile(StoredMembers):
    """A row a member, and a column a variable. A column called member only labels the rows."""

    def __init__(self, path: Path) -> None:
        if PLACEHOLDER in str(path):
            raise InputError(f"{PLACEHOLDER} in prior.path takes NetCDF, HDF5 or .npy files.")
        try:
            table, rows, comments = read_rows(path, None, None, None, None)
            if not table.columns:
                lines = list(rows)
                is_one_column = all(len(cells) == 1 for _, cells in lines)
                # A line of one cell would be taken for a title.
                rows = ((line, cells + [""] * is_one_column) for line, cells in lines)
                table = fill_table(table, rows, comments, lambda name: False, None)
                if is_one_column:
                    del table.names[1:], table.columns[1:]
            numbers = Numbers(table, None, [])
            labels = (*MEMBER_AXES, *([""] if any(table.names) else []))
            columns = [c for c, name in enumerate(table.names) if name.lower() not in labels]
            self._values = np.array([numbers.values(column) for column in columns]).T
        except InputError as error:
            raise InputError(f"prior.path is read as a table of members. {error}") from None
        for row, place in np.argwhere(np.isnan(self._values))[:1]:
            raise table.bad_cell(row, columns[place], "is no number. A member needs every value.")
        self._names = [table.names[column] for column in columns]
        self.names_variables = any(self._names)
        is_counting = len(columns) > 1 and np.array_equal(self._values[0], range(len(columns)))
        if is_counting and not self.names_variables:
            raise InputError(
                f"The first row of {path} counts the columns, like a header that pandas wrote. "
                "Remove it if it is one, or else give the columns names."
            )
        if len(self._values) < 2 or (any(self._names) and len({*self._names}) < len(columns)):
            raise InputError(f"{path} needs two or more rows, and another name for each column.")
        super().__init__({"": path}, len(self._values))

    @property
    def layout(self) -> Layout:
        if self.names_variables:
            return Layout(*map(Field, self._names))
        return Layout(Field("x", (len(self._names),)))

    def read(self, layout: Layout) -> Array:
        return self._values[:, self.order_for(layout)]

    def write(self, source: Path, target: Path, states: Array, layout: Layout) -> int:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [map(as_text, layout.names), *states.tolist()]
        )
        target.write_text(text.getvalue(), encoding="utf-8")
        return 0

"""What a state vector holds: its fields, their variables' names, and where those lie."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daexp.errors import InputError, suggest
from daexp.numerics.arrays import Array, NamedNumbers, one_each
from daexp.numerics.geometry import Box, Space
from daexp.numerics.grid import Grid, RegularGrid

_MOST_VARIABLES = 10**12


@dataclass(frozen=True)
class Field:
    """One quantity: a scalar, a plain vector, or values on a grid."""

    name: str
    domain: Grid | tuple[()] | tuple[int] = ()
    """Its grid, or the shape of a field that has no positions."""
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    """The range that the field's values can take."""
    joint: str = ""
    """What stands between its name and a value's number."""

    @property
    def grid(self) -> Grid | None:
        return None if isinstance(self.domain, tuple) else self.domain

    @property
    def shape(self) -> tuple[int, ...]:
        return self.domain if isinstance(self.domain, tuple) else self.domain.shape

    @property
    def size(self) -> int:
        return math.prod(self.domain) if isinstance(self.domain, tuple) else self.domain.size

    def regular_grid(self, key: str) -> RegularGrid:
        """Return the grid, for a `key` that works only on a regular one."""
        if not isinstance(self.domain, RegularGrid):
            raise InputError(f"{key} needs a regular grid, and {self.name} has none. Remove it.")
        return self.domain

    def names(self) -> list[str]:
        return [*map(self.name_of, range(self.size))]

    def name_of(self, number: int) -> str:
        return f"{self.name}{self.joint}{number}" if self.shape else self.name

    def labels(self) -> Array:
        """`names` as UTF-8 bytes, made without a Python string for each."""
        if not self.shape:
            return np.array([self.name.encode()])
        numbers = digits = np.arange(10).astype("S1")
        while len(numbers) < self.size:
            longer = np.strings.add(numbers[1 : -(-self.size // 10), None], digits)
            numbers = np.concatenate([digits, longer.ravel()])
        return np.strings.add((self.name + self.joint).encode(), numbers[: self.size])

    def thinned(self, stride: int, start: int = 0) -> Array:
        """Return the indices of every `stride`-th value along each axis, from `start` or midway."""
        kept = np.zeros(self.shape, bool)
        kept[tuple(slice(min(start, n // 2), None, stride) for n in self.shape)] = True
        return np.flatnonzero(self.grid.pack(kept) if self.grid else kept)


class Layout:
    """The fields of a state, one after another, each packed into a vector."""

    def __init__(self, *fields: Field) -> None:
        self.fields = fields
        if (size := sum(field.size for field in fields)) > _MOST_VARIABLES:
            raise InputError(f"No memory holds {size:.3g} variables. Use a smaller model.size.")
        self._ends = ends = np.cumsum([field.size for field in fields]).tolist()
        self.size: int = ends[-1]
        self.slices = {
            f.name: slice(end - f.size, end) for f, end in zip(fields, ends, strict=True)
        }
        spaces = (field.grid.space for field in fields if field.grid)
        self.space: Space = next(spaces, Box((0.0,) * len(fields[0].shape)))

    def stored(self) -> dict[str, Any]:
        """Return `fields` and `period` as a result holds them."""
        fields = [
            {"name": f.name, "shape": f.shape, "unit": f.unit}
            | {name: getattr(f.grid, name, None) for name in ("spacing", "origin")}
            | {"lower": f.lower, "upper": f.upper}
            | ({"joint": f.joint} if f.joint else {})
            for f in self.fields
        ]
        return {"fields": fields, "period": list(getattr(self.space, "period", ()))}

    @staticmethod
    def from_stored(
        fields: Sequence[Mapping[str, Any]],
        period: Sequence[float] = (),
        grids: Mapping[str, Grid] | None = None,
    ) -> "Layout":
        """Undo `stored`, but for the bounds. `grids` holds those that are not regular."""

        def domain(f: Mapping[str, Any]) -> Any:
            if grids and f["name"] in grids:
                return grids[f["name"]]
            shape = tuple(f["shape"])
            return RegularGrid(shape, f["spacing"], f["origin"], period) if f["spacing"] else shape

        return Layout(
            *(Field(f["name"], domain(f), f["unit"], joint=f.get("joint", "")) for f in fields)
        )

    @cached_property
    def names(self) -> list[str]:
        return [name for field in self.fields for name in field.names()]

    @cached_property
    def labels(self) -> Array:
        """The names as UTF-8 bytes, the form in which observations carry them."""
        return np.concatenate([field.labels() for field in self.fields])

    @cached_property
    def positions(self) -> Array | None:
        """Variables × coordinates, or None unless every field lies on a grid in `space`."""
        grids = [f.grid for f in self.fields if f.grid and f.grid.space == self.space]
        if len(grids) < len(self.fields):
            return None
        return np.concatenate([grid.positions() for grid in grids])

    @property
    def is_placed(self) -> bool:
        """Whether the model's own variables have `positions`, without making those."""
        if "positions" in vars(self):
            return self.positions is not None
        return all(f.grid and f.grid.space == self.space for f in self.fields)

    @cached_property
    def bounded_fields(self) -> list[Field]:
        return [f for f in self.fields if f.lower > -math.inf or f.upper < math.inf]

    def clip(self, states: Array) -> Array:
        """Return one state, or one a row, with every value cut off at its field's bounds."""
        if not self.bounded_fields:
            return states
        lower, upper = self.limits
        return np.minimum(np.maximum(states, lower), upper)

    @cached_property
    def limits(self) -> Array:
        """Each variable's lower and upper bound, 2 × variables."""
        ends = np.array([(field.lower, field.upper) for field in self.fields], dtype=float)
        return np.repeat(ends, [field.size for field in self.fields], axis=0).T.copy()

    def per_variable(self, values: NamedNumbers, key: str) -> Array:
        """Spread the value of `key` over the variables."""
        if not isinstance(values, dict):
            return one_each(values, self.size, key, "variables")
        spread = self.by_name(values, key)
        if np.isnan(spread).any():
            name = next(name for name, span in self.slices.items() if np.isnan(spread[span]).any())
            raise InputError(f"{key} has no value for {name}. Give one for every field.")
        return spread

    def by_name(self, values: Mapping[str, float], key: str) -> Array:
        """Return each variable's own value, or else its field's, or else NaN."""
        spread = np.full(self.size, np.nan)
        for name in sorted(values, key=lambda name: name not in self.slices):
            spread[self.slices.get(name) or self.index(name, key)] = values[name]
        return spread

    def find(self, name: str) -> int | None:
        """Return the index of the variable with this name: exact if there is one, else any case."""
        index = self._find(name, self._stems)
        return self._find(name.casefold(), self._stems_any_case) if index is None else index

    def name_of(self, index: int) -> str:
        """Unlike `names`, this costs nothing on a large state."""
        field = self.fields[int(np.searchsorted(self._ends, index, "right"))]
        return field.name_of(index - self.slices[field.name].start)

    def _find(self, name: str, stems: Mapping[tuple[str, bool], Field]) -> int | None:
        if field := stems.get((name, False)):
            return self.slices[field.name].start
        for cut in range(max(len(name.rstrip("0123456789")), len(name) - 15), len(name)):
            field, number = stems.get((name[:cut], True)), int(name[cut:])
            if field and str(number) == name[cut:] and number < field.size:
                return self.slices[field.name].start + number
        return None

    def index(self, variable: str | int, key: str) -> int:
        """Return the index of a variable that the user named, or numbered, under `key`."""
        if isinstance(variable, int):
            if not 0 <= variable < self.size:
                raise InputError(
                    f"{key} holds the index {variable}, but the model has {self.size} variables. "
                    f"Use 0 to {self.size - 1}."
                )
            return variable
        index = self.find(variable)
        if index is None:
            raise InputError(
                f"{key} names {variable}, which is no variable of the model. "
                + suggest(variable, self.names if self.size < 10_000 else self.slices)
            )
        return index

    def select(self, variables: Sequence[str | int], key: str, stride: int = 1) -> Array:
        """Return the indices of variables and whole fields, thinned by `stride` along each axis."""
        arrays = {field.name: field for field in self.fields if field.shape}
        chosen = [np.empty(0, np.intp)]  # In the order given, which a list in obs.std follows.
        singles = 0
        for name in variables:
            if field := arrays.get(str(name)):
                chosen.append(field.thinned(stride) + self.slices[field.name].start)
            else:
                index = self.index(name, key)
                if singles % stride == 0:
                    chosen.append(np.array([index]))
                singles += 1
        return np.concatenate(chosen)

    @cached_property
    def _stems(self) -> dict[tuple[str, bool], Field]:
        """The fields by how their values' names begin, and whether a number follows."""
        return {(f.name + f.joint, bool(f.shape)): f for f in self.fields}

    @cached_property
    def _stems_any_case(self) -> dict[tuple[str, bool], Field]:
        folded = {(stem.casefold(), has_number): f for (stem, has_number), f in self._stems.items()}
        return folded if len(folded) == len(self.fields) else {}


class Extended(Layout):
    """With fields that a key adds. A start or a noise that leaves them out gives them 0."""

    def __init__(self, fields: Sequence[Field], added: Sequence[Field]) -> None:
        super().__init__(*fields, *added)
        self._plain = Layout(*fields)

    def per_variable(self, values: NamedNumbers, key: str) -> Array:
        if key.startswith("method.") or np.size(np.array(values)) == self.size:
            return super().per_variable(values, key)
        if isinstance(values, dict):
            zeros = {field.name: 0.0 for field in self.fields[len(self._plain.fields) :]}
            return super().per_variable(zeros | values, key)
        return np.pad(self._plain.per_variable(values, key), (0, self.size - self._plain.size))

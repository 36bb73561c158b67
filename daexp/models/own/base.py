"""What the models that users bring have in common: their keys for bounds, names and a grid."""

import math
from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Field, Layout
from daexp.models.parameter_checks import checked_ends
from daexp.numerics.arrays import Array
from daexp.numerics.grid import RegularGrid


@dataclass(kw_only=True)
class OwnModel(Model, ABC):
    bounds: dict[str, list[float | None]] = key("{variable: [low, high]}; null for no limit.", {})

    @classmethod
    def parameter_names(cls) -> None:
        return None

    def typical_state(self, rng: np.random.Generator) -> Array:
        # Zero is a fixed point of many models, and divides or takes a logarithm in others.
        return np.ones(self.layout.size)

    def bounded(self, fields: Sequence[Field]) -> list[Field]:
        """Return the fields with the user's bounds on them."""
        by_name = {field.name: field for field in fields}
        for name, ends in self.bounds.items():
            if name not in by_name:
                raise InputError(
                    f"model.bounds names {name}, which is no variable or whole field of the model. "
                    + suggest(str(name), by_name)
                )
            lower, upper = checked_ends(ends, f"model.bounds.{name}")
            by_name[name] = replace(by_name[name], lower=lower, upper=upper)
        return list(by_name.values())


@dataclass(kw_only=True)
class SizedModel(OwnModel, ABC):
    """A model whose state is a plain vector, unless the user names its parts or gives a grid."""

    size: int | None = key("The number of variables, unless prior.path tells it.", None, at_least=1)
    names: list[str] = key(
        "The variables' names, or on a grid the fields'; of members' files, those in the state.",
        [],
    )
    grid: Path | None = key("A file with the coordinates and mask that the members lack.", None)
    spacing: float | None = key("The distance between grid points, if on a grid.", None, above=0)
    shape: list[int] = key(
        "The grid's [rows, columns]; by default a line.", [], at_least=1, only_if=("spacing",)
    )
    periodic: bool | list[bool] = key(
        "Whether the grid wraps around; one, or one an axis.", False, only_if=("spacing",)
    )

    @property
    def count(self) -> int:
        """The number of variables."""
        if self.size:
            return self.size
        if not self.stored:
            raise InputError("model.size is needed. The number of variables.")
        return self.stored.layout.size

    def describe(self) -> Layout:
        if self.stored and self.spacing is None and (self.stored.names_variables or not self.names):
            if self.count != self.stored.layout.size:
                raise InputError(
                    f"model.size={self.count}, and the members in prior.path have "
                    f"{self.stored.layout.size:,} variables. Remove model.size."
                )
            if self.stored.picks_by_names or not self.names:
                return Layout(*self.bounded(self.stored.layout.fields))
        check_names(self.names, "model.names")
        if self.spacing is not None:
            return self._grid(self.spacing)
        if self.names and len(self.names) != self.count:
            raise InputError(
                f"model.names has {len(self.names)} names for model.size={self.count}. Give one a "
                "variable, or set model.spacing if they are fields on a grid."
            )
        whole = Field("x", (self.count,))
        if not self.names and set(self.bounds) <= {"x"}:
            return Layout(*self.bounded([whole]))
        return Layout(*self.bounded([Field(name) for name in self.names or whole.names()]))

    def _grid(self, spacing: float) -> Layout:
        stored = self.stored.layout.fields if self.stored else ()
        is_named = self.stored and self.stored.picks_by_names
        names = self.names or ([field.name for field in stored] if is_named else ["x"])
        shape = tuple(self.shape or [max(self.count // len(names), 1)])
        if stored and len(stored[0].shape) == 2 and not self.shape:
            shape = stored[0].shape
        if any(len(field.shape) == 2 and field.shape != shape for field in stored):
            raise InputError(
                f"model.shape={list(shape)} is not that of the members in prior.path. Remove it."
            )
        if len(shape) > 2:
            raise InputError("model.shape takes [points] for a line or [rows, columns] for a map.")
        if len(names) * math.prod(shape) != self.count:
            raise InputError(
                f"model.size={self.count} does not fit the fields {', '.join(names)} with "
                f"{math.prod(shape)} points each. Check model.names and model.shape."
            )
        wraps = self.periodic if isinstance(self.periodic, list) else [self.periodic] * len(shape)
        if len(wraps) != len(shape):
            raise InputError(f"model.periodic takes true, false or a list of {len(shape)} of them.")
        period = [spacing * points * wrap for points, wrap in zip(shape, wraps, strict=True)]
        grid = RegularGrid(shape, spacing, period=period)
        layout = Layout(*self.bounded([Field(name, grid) for name in names]))
        if len(names) > 1 and len(set(layout.names)) < self.count:
            raise InputError(
                "model.names gives two grid points one name, as u with u1 does. Rename a field."
            )
        return layout


def check_names(names: Sequence[object], key: str) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(
                f"{key} holds the name {name!r}. Use letters, digits and _, a letter first; in "
                "YAML put NO, ON and the like in quotes."
            )
        if name in seen:
            raise InputError(f"{key} holds {name} twice. Rename one.")
        seen.add(name)

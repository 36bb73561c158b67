"""What a model knows of the members that `prior.path` names."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Protocol

import numpy as np

from daexp.errors import InputError, suggest
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array


class Restartable(Protocol):
    def read(self, path: Path, member: int = 0) -> Array: ...

    def write(self, source: Path, target: Path, states: Array) -> int: ...


class StoredMembers(ABC):
    """The `layout` that its methods are given is that of the model."""

    names_variables = True
    """Whether the names in its own `layout` come from the files."""
    picks_by_names = False
    """Whether model.names chooses that `layout`."""
    are_restarts = False
    """Whether each member has a NetCDF or HDF5 file of its own."""

    def __init__(self, files: dict[str, Path], count: int) -> None:
        self.files, self.count = files, count
        """The files by their digits; a file with all members has none."""

    @property
    @abstractmethod
    def layout(self) -> Layout: ...

    @property
    def state_file(self) -> Restartable:
        raise NotImplementedError

    @abstractmethod
    def read(self, layout: Layout) -> Array:
        """Return members × variables."""

    def read_one(self, path: Path, layout: Layout) -> Array:
        """Return the state in a file that is like a member's."""
        raise InputError(f"{path} cannot be read like the table of prior.path. Give truth.start.")

    @abstractmethod
    def write(self, source: Path, target: Path, states: Array, layout: Layout) -> int:
        """Write a file like `source` with other states. Return how many values were cut off."""

    def notes(self) -> list[str]:
        return [f"The prior is {self.count} stored members of {self.layout.size:,} variables."]

    def file_of(self, member: int) -> Path:
        return list(self.files.values())[member % len(self.files)]

    def order_for(self, layout: Layout) -> Array | slice:
        """Return where each of the model's variables lies among the stored ones."""
        own = self.layout
        if own.size != layout.size:
            raise InputError(
                f"The members of prior.path have {own.size:,} variables, and the model has "
                f"{layout.size:,}. Check model.size and model.names."
            )
        is_alone = len(own.fields) == len(layout.fields) == 1
        if not self.names_variables or own.slices == layout.slices or is_alone:
            return slice(None)
        places = [own.find(name) for name in layout.names]
        if None in places:
            name = layout.names[places.index(None)]
            raise InputError(
                f"The members of prior.path have no {name}. " + suggest(name, own.slices)
            )
        return np.array(places)

"""What one call of a program is given, and what is taken from it."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from daexp.errors import InputError
from daexp.models.external.files import SUFFIXES, Format, UnusableOutput, read_state, write_state
from daexp.models.stored import Restartable
from daexp.numerics.arrays import Array


class Input(Protocol):
    @property
    def name(self) -> str: ...

    def write(self, path: Path) -> int:
        """Return how many values the file could not hold."""


class Output(Protocol):
    @property
    def name(self) -> str: ...

    def read(self, path: Path) -> Array:
        """Raise `UnusableOutput` if the program is at fault."""


@dataclass(frozen=True)
class PlainFile:
    """Just the numbers of a state."""

    stem: str
    file_format: Format
    state: Array

    @property
    def name(self) -> str:
        return self.stem + SUFFIXES[self.file_format]

    def write(self, path: Path) -> int:
        write_state(path, self.state, self.file_format)
        return 0

    def read(self, path: Path) -> Array:
        return read_state(path, len(self.state), self.file_format)


@dataclass(frozen=True)
class RestartInput:
    """The member's last restart file, with the state written in."""

    form: Restartable
    source: Path
    state: Array

    @property
    def name(self) -> str:
        return f"input{self.source.suffix}"

    def write(self, path: Path) -> int:
        return self.form.write(self.source, path, self.state[None])


@dataclass(frozen=True)
class RestartOutput:
    """The next restart file, which is kept for the member's next call."""

    form: Restartable
    kept_as: Path
    name = "output.nc"

    def read(self, path: Path) -> Array:
        if not path.is_file():
            raise UnusableOutput("wrote no output file")
        try:
            state = self.form.read(path)
        except InputError as error:
            cause = str(error).replace(str(path), "it").rstrip(".")
            raise UnusableOutput(f"wrote an unusable restart file: {cause}") from None
        partial = self.kept_as.with_name(f"{self.kept_as.name}.partial")
        partial.unlink(missing_ok=True)
        (shutil.copyfile if path.is_symlink() else shutil.move)(path, partial)
        partial.replace(self.kept_as)
        return state

"""`model.writes=observations`: what is observed, and reading the program's table of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daexp.errors import InputError
from daexp.models.external.files import UnusableOutput
from daexp.models.external.model import External
from daexp.models.own.none import naming
from daexp.numerics.arrays import Array
from daexp.observations.networks.base import Network
from daexp.observations.networks.file import File, as_list


def quantities_of(network: Network, model: External, start: float | str | None) -> list[str]:
    """Return the names that the user gave, or else those in the file of observations."""
    names = [] if model.stored else model.names
    if not names and isinstance(network, File):
        names = network.quantities(naming(["\0"]), start)
    elif not names:
        names = [name for name in as_list(getattr(network, "variables", None)) if type(name) is str]
    if not names:
        raise InputError(
            "model.writes=observations needs the names of the columns that the program writes. "
            f"Give them as {'obs.variables' if model.stored else 'model.names'}."
        )
    return list(dict.fromkeys(names))


@dataclass
class ProgramTable:
    """Its values are times × (the time, and then each quantity), linear between the rows."""

    quantities: list[str]
    start: float
    end: float
    first: float
    """The first time at which a value is needed."""
    origin: str | None
    opener: Callable[..., File]
    name = "output.csv"

    def read(self, path: Path) -> Array:
        if not path.is_file():
            raise UnusableOutput("wrote no output file")
        try:
            file, model = self.opener(path=path, std_column=False), naming(self.quantities)
            if (data := file.read(model, None)).origin:
                if not self.origin:
                    raise UnusableOutput("wrote dates, and the observations have none")
                data = file.read(model, self.origin)
        except InputError as error:
            cause = str(error).replace(str(path), "it").rstrip(".")
            raise UnusableOutput(f"wrote an unusable table: {cause}") from None
        times, labels, values = data.batches.rows()
        slack, columns = 1e-6 * (self.end - self.start), []
        for name in self.quantities:
            own = (labels == name.encode()) & np.isfinite(values)
            at = times[own]
            if not own.any() or at[0] > self.first + slack or at[-1] < self.end - slack:
                raise UnusableOutput(
                    f"wrote no {name} for all of the times from {self.first:g} to {self.end:g}"
                )
            if np.isnan(values[labels == name.encode()]).any():
                raise UnusableOutput(f"wrote a missing value or NaN for {name}")
            if not np.diff(at).all():
                raise UnusableOutput(f"wrote {name} twice for one time")
            columns.append(np.interp(data.times, at, values[own]))
        return np.column_stack([data.times, *columns])

    def at(self, values: Array, time: float) -> Array:
        after = min(int(values[:, 0].searchsorted(time)), len(values) - 1)
        early, late = values[max(after - 1, 0)], values[after]
        share = min((time - early[0]) / (late[0] - early[0]), 1) if after else 1
        return np.asarray((1 - share) * early[1:] + share * late[1:])

    def failed(self) -> Array:
        return np.array([[self.start, *[np.nan] * len(self.quantities)]])

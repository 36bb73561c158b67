"""Real observations from a CSV file."""

import csv
import hashlib
import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.base import Model
from daexp.observations.networks.base import Record, RecordedNetwork
from daexp.observations.operators import Selection

_MISSING = ("", "na", "nan", "n/a", "null")


@dataclass(kw_only=True)
class File(RecordedNetwork):
    path: Path = key("The file of observations: a time column, and a column a variable.")
    time: str | None = key("The time column; the first by default.", None)
    columns: dict[str, str | int] = key("{column: variable}; matched by name by default.", {})
    missing: float | None = key("A value that means missing.", None)

    def read(self, model: Model, start: float | str | None) -> Record:
        layout = model.layout
        try:
            content = self.path.read_bytes()
            lines = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=None))
            rows = [(lines.line_num, row) for row in lines if row and not row[0].startswith("#")]
        except (OSError, UnicodeError, csv.Error) as error:
            raise InputError(f"Cannot read obs.path={self.path}: {error}.") from None
        if len(rows) < 2:
            raise InputError(f"{self.path} needs a header and at least one row.")
        header = [name.strip() for name in rows[0][1]]
        time = self._column(header, self.time or header[0], "obs.time")
        names = [name for name in header if name != header[time]]
        lone = len(names) == layout.size == 1
        pairs = sorted(
            (layout.index(variable, "obs.columns"), self._column(header, name, "obs.columns"))
            for name, variable in (self.columns or {n: 0 if lone else n for n in names}).items()
        )
        wanted = [time, *(column for _, column in pairs)]
        table = np.array([[self._cell(line, row, c) for c in wanted] for line, row in rows[1:]])
        table = table[np.argsort(table[:, 0])]
        times, values = table[:, 0], table[:, 1:]
        values[values == self.missing] = np.nan
        if not (np.diff(times) > 0).all():
            raise InputError(f"{self.path} needs a time of its own in every row.")
        if isinstance(start, str) or (start is not None and start > times[0]):
            raise InputError(f"run.start must be a number, at most the first time, {times[0]:g}.")
        operator = Selection(layout, np.array([variable for variable, _ in pairs]))
        errors = self.errors(model, operator)
        batches = [
            self.batch(t, row, operator, errors)
            for t, row in zip(times.tolist(), values, strict=True)
        ]
        start = float(times[0]) if start is None else start
        return Record(times, batches, start, hashlib.sha256(content).hexdigest())

    def _column(self, header: list[str], name: str, key: str) -> int:
        if name not in header:
            raise InputError(f"{key}: {self.path} has no column {name}. " + suggest(name, header))
        return header.index(name)

    def _cell(self, line: int, row: list[str], column: int) -> float:
        text = row[column].strip() if column < len(row) else ""
        try:
            return math.nan if text.lower() in _MISSING else float(text)
        except ValueError:
            raise InputError(
                f"{self.path}, line {line}: {text!r} is no number. Correct it, or leave it empty."
            ) from None

"""Parameters that follow a given series in time, such as a rainfall."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from daexp.numerics.arrays import Array

Holds = Literal["after", "before", "linear"]


@dataclass(frozen=True)
class Input:
    """Values at increasing times. The first also holds before them, and the last after them."""

    times: Array
    values: Array
    holds: Holds = "after"
    std: float = 0.0
    relative_std: float = 0.0

    @property
    def is_uncertain(self) -> bool:
        return bool(self.std or self.relative_std)

    def rows_at(self, time: Any, near: float | None = None) -> list[tuple[int, Any]]:
        """Return the rows that make the value at `time`, each with its weight.

        On a row's own time two stretches meet. `near` then lies inside the one that is meant.
        """
        times, near = self.times, time if near is None else near
        if self.holds == "after":
            return [(max(int(times.searchsorted(near, "right")) - 1, 0), 1.0)]
        row = int(times.searchsorted(near))
        if self.holds == "before" or row in (0, len(times)):
            return [(min(row, len(times) - 1), 1.0)]
        share = (time - times[row - 1]) / (times[row] - times[row - 1])
        return [(row - 1, 1 - share), (row, share)]

    def at(self, time: Any, near: float | None = None) -> Any:
        return sum(weight * float(self.values[row]) for row, weight in self.rows_at(time, near))

    def changes(self) -> Array:
        """Return the times at which the value jumps, or its slope does."""
        if self.is_uncertain or self.holds == "linear":
            return self.times
        return self.times[np.flatnonzero(np.diff(self.values)) + (self.holds == "after")]


class Inputs:
    def __init__(self, series: Mapping[str, Input]) -> None:
        self.series = series
        self.names = list(series)
        self.ramps = [name for name, each in series.items() if each.holds == "linear"]
        """Those that change within a step."""
        self._changes = np.unique(np.concatenate([each.changes() for each in series.values()]))

    def at(self, time: Any, near: float | None = None) -> dict[str, Any]:
        return {name: each.at(time, near) for name, each in self.series.items()}

    def changes(self, start: float, end: float) -> list[float]:
        """Return the times in [start, end) at which an input changes."""
        return self._changes[slice(*self._changes.searchsorted([start, end]))].tolist()

    def certain(self) -> "Inputs":
        """Return the inputs as the file gives them, alike for all members."""
        return Inputs({n: replace(s, std=0.0, relative_std=0.0) for n, s in self.series.items()})

    def extremes(self) -> list[dict[str, float]]:
        """Return the inputs as they stand when each is at its least, and at its greatest."""
        return [
            self.at(each.times[row])
            for each in self.series.values()
            for row in (each.values.argmin(), each.values.argmax())
        ]

    def content(self) -> bytes:
        """Return what tells these inputs from others. A value that is held may be repeated."""
        parts = []
        for each in self.series.values():
            if each.holds == "after" and not each.is_uncertain:
                rows = np.flatnonzero(np.diff(each.values)) + 1
                parts += [each.times[rows], each.values[np.append(0, rows)]]
            else:
                parts += [each.times, each.values]
        return b"".join(part.tobytes() for part in parts)

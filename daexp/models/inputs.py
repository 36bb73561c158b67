"""Parameters that follow a given series in time, such as a dose or a rainfall."""

from collections.abc import Mapping

import numpy as np

from daexp.numerics.arrays import Array


class Inputs:
    """Each value holds from its time until the next; the first also holds before its time."""

    def __init__(self, series: Mapping[str, tuple[Array, Array]]) -> None:
        """`series` holds each parameter's increasing times, and its values at those."""
        self.names = list(series)
        self._series = {}
        for name, (times, values) in series.items():
            changes = np.flatnonzero(np.diff(values)) + 1
            self._series[name] = times[changes], values[np.append(0, changes)]
        self._changes = np.unique(np.concatenate([times for times, _ in self._series.values()]))

    def at(self, time: float) -> dict[str, float]:
        return {
            name: float(values[times.searchsorted(time, "right")])
            for name, (times, values) in self._series.items()
        }

    def changes(self, start: float, end: float) -> list[float]:
        """Return the times in [start, end) at which an input changes."""
        return self._changes[slice(*self._changes.searchsorted([start, end]))].tolist()

    def extremes(self) -> list[dict[str, float]]:
        """Return the inputs as they stand when each is at its least, and at its greatest."""
        return [
            self.at(np.append(-np.inf, times)[index])
            for times, values in self._series.values()
            for index in (values.argmin(), values.argmax())
        ]

    def content(self) -> bytes:
        return b"".join(part.tobytes() for pair in self._series.values() for part in pair)

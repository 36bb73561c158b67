"""The times at which totals and means start again."""

import math
from dataclasses import dataclass

from daexp.numerics.arrays import Array


@dataclass(frozen=True)
class Marks:
    """Increasing times, and after the last of them another each `interval`."""

    times: Array
    interval: float = math.inf

    def within(self, start: float, end: float) -> list[float]:
        """Return those in [start, end)."""
        times, last = self.times, self.times[-1]
        found = times[times.searchsorted(start) : times.searchsorted(end)].tolist()
        if end > last + self.interval:
            first, stop = (math.ceil((time - last) / self.interval) for time in (start, end))
            found += [float(last + k * self.interval) for k in range(max(first, 1), stop)]
        return found

    def latest(self, time: float) -> float:
        """Return the last that is not after `time`; minus infinity if there is none."""
        last = self.times[-1]
        if time >= last + self.interval:
            return float(last + (time - last) // self.interval * self.interval)
        count = self.times.searchsorted(time, "right")
        return float(self.times[count - 1]) if count else -math.inf

"""All that happens to a model at given times.

An event at time T acts at the start of the step that leaves T. So it comes after T's observations,
and acts once, however a span of time is cut.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from daexp.models.inputs import Inputs
from daexp.numerics.arrays import Array

_SAME_TIME = 1e-8  # Of the usual interval; more than any step's end is off by rounding.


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


@dataclass(frozen=True)
class Resets:
    """Variables that return to 0."""

    variables: Array
    marks: Marks


@dataclass(frozen=True)
class Doses:
    """Amounts that are added to variables, an entry a dose, by increasing time."""

    times: Array
    variables: Array
    amounts: Array

    def within(self, start: float, end: float) -> slice:
        return slice(*self.times.searchsorted([start, end]))


@dataclass(frozen=True)
class Schedule:
    inputs: Inputs | None = None
    resets: Resets | None = None
    doses: Doses | None = None
    interval: float = 0.0
    """The usual time between observations, beside which rounding in the times is judged."""

    def __bool__(self) -> bool:
        return bool(self.inputs or self.resets or self.doses)

    def slack(self, time: float) -> float:
        """Return how far another time may lie from this one, and still be the same."""
        return _SAME_TIME * self.interval + 16 * math.ulp(time)

    def stretches(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Cut a span of time wherever something happens."""
        inside, cuts = (start + self.slack(start), end - self.slack(end)), [start]
        times = self.inputs.changes(*inside) if self.inputs else []
        if self.resets:
            times += self.resets.marks.within(*inside)
        if self.doses:
            times += self.doses.times[self.doses.within(*inside)].tolist()
        for time in sorted(times):
            if time > cuts[-1] + self.slack(time):
                cuts.append(time)
        return pairwise([*cuts, end])

    def due(self, start: float, end: float) -> tuple[float, float]:
        """Return the range of the times whose events act as this stretch begins."""
        return start - self.slack(start), end - self.slack(end)

    def zeroed(self, start: float, end: float) -> Array | None:
        """Return the variables that are reset as this stretch begins, if any are."""
        is_due = self.resets and self.resets.marks.within(*self.due(start, end))
        return self.resets.variables if self.resets and is_due else None

    def leaving(self, x: Array, start: float, end: float) -> Array:
        """Return `x`, variables first, as this stretch begins: reset, and then dosed."""
        if (zeroed := self.zeroed(start, end)) is not None:
            x = x.astype(float)
            x[zeroed] = 0
        if (doses := self.doses) and len(doses.times[due := doses.within(*self.due(start, end))]):
            x = (x.T + np.bincount(doses.variables[due], doses.amounts[due], len(x))).T
        return x

    def within_larger(self, places: Array) -> "Schedule":
        """Return the schedule for a state that holds this one's variables at these places."""
        resets, doses = self.resets, self.doses
        return replace(
            self,
            resets=resets and replace(resets, variables=places[resets.variables]),
            doses=doses and replace(doses, variables=places[doses.variables]),
        )

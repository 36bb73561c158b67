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
from daexp.models.marks import Marks
from daexp.models.parameters import Params
from daexp.models.snapshots import Snapshots
from daexp.models.time_means import TimeMeans
from daexp.numerics.arrays import Array

_SAME_TIME = 1e-8  # Of the usual interval; more than any step's end is off by rounding.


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

    def content(self) -> bytes:
        return b"".join(part.tobytes() for part in (self.times, self.variables, self.amounts))


@dataclass(frozen=True)
class Schedule:
    inputs: Inputs | None = None
    resets: Resets | None = None
    doses: Doses | None = None
    means: TimeMeans | None = None
    snapshots: Snapshots | None = None
    interval: float = 0.0
    """The usual time between observations, beside which rounding in the times is judged."""

    def __bool__(self) -> bool:
        return bool(self.inputs or self.resets or self.doses or self.memory)

    @property
    def memory(self) -> TimeMeans | Snapshots | None:
        """What the first hidden variables are for."""
        return self.means or self.snapshots

    def slack(self, time: float) -> float:
        """Return how far another time may lie from this one, and still be the same."""
        return _SAME_TIME * self.interval + 16 * math.ulp(time)

    def stretches(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Cut a span of time wherever something happens."""
        inside, cuts = (start + self.slack(start), end - self.slack(end)), [start]
        times = self.inputs.changes(*inside) if self.inputs else []
        if self.resets:
            times += self.resets.marks.within(*inside)
        for each in (self.doses, self.snapshots):
            times += each.times[each.within(*inside)].tolist() if each else []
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

    def without_memory(self) -> "Schedule":
        """Return the part that needs no hidden variables."""
        return replace(
            self, inputs=self.inputs and self.inputs.certain(), means=None, snapshots=None
        )

    def within_larger(self, places: Array) -> "Schedule":
        """Return the schedule for a state that holds this one's variables at these places."""
        resets, doses, means = self.resets, self.doses, self.means

        def observe(states: Array, params: Params) -> Array:
            assert means
            return means.observe(states[..., places], params)

        return replace(
            self,
            resets=resets and replace(resets, variables=places[resets.variables]),
            doses=doses and replace(doses, variables=places[doses.variables]),
            means=means and replace(means, observe=observe, terms=None),
        )

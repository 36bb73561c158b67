"""Hidden variables that note what would be observed at times between two analyses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daexp.models.parameters import Params
from daexp.numerics.arrays import Array


@dataclass(frozen=True)
class Snapshots:
    """An entry a value, by increasing time. A place is used again in the next window."""

    times: Array
    places: Array
    observe: Callable[[Array, Array, Params], Array]
    """From places, states and parameters to the values of those places."""
    size: int
    positions: Array | None
    is_linear: bool

    def within(self, start: float, end: float) -> slice:
        return slice(*self.times.searchsorted([start, end]))

    def taken(self, held: Array, states: Array, due: tuple[float, float], params: Params) -> Array:
        if not len(places := self.places[self.within(*due)]):
            return held
        held = np.array(held)
        held[..., places] = self.observe(places, states, params)
        return held

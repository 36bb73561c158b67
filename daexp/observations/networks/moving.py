"""Observers that travel through the grid."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.numerics.arrays import Numbers, one_each
from daexp.observations import spatial
from daexp.observations.networks.choosing import Variables
from daexp.observations.networks.points import Positions, observe_fields, position_table
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.operators import Operator

_KEY = "obs=moving"


@dataclass(kw_only=True)
class Moving(SyntheticNetwork):
    """They wrap around a periodic axis, and turn back at the ends of an open one."""

    count: int | None = key(
        "Observers, evenly spaced; by default one for two grid points.", None, at_least=1
    )
    positions: Positions = key("Where the observers start instead: x or [x,y].", None)
    speed: Numbers | None = key(
        "Distance per unit time, or [x,y]; by default 0.4 grid spacings an interval.", None
    )
    variables: Variables = key("The fields that they observe; the first by default.", None)

    def place(self, model: Model, rng: np.random.Generator) -> Operator:
        grid = spatial.gridded_field(model.layout, None, _KEY).regular_grid(_KEY)
        self._first, length = (a[::-1] for a in grid.extent)
        self._length = np.maximum(length, 1e-12 * grid.spacing)  # An axis of one point.
        self._wraps = grid.wraps[::-1]
        speed = 0.4 * grid.spacing / self.interval if self.speed is None else self.speed
        self._velocity = one_each(speed, len(grid.shape), "obs.speed", "axes")
        if self.positions is None:
            count = self.count or (grid.size + 1) // 2
            # Evenly along x, and by the golden ratio along y, which fills a map.
            shares = np.arange(count)[:, None] * [1 / count, 0.618034][: len(grid.shape)]
            self._starts = self._first + shares % 1 * self._length
        elif self.count is None:
            self._starts = position_table(self.positions)
        else:
            raise InputError(
                "obs.positions and obs.count both set the observers. Give one of them."
            )
        return observe_fields(self, model, self.variables, self._starts, "obs.positions")

    def moved(self, model: Model, sites: Operator, elapsed: float) -> Operator:
        travelled, length = self._starts - self._first + self._velocity * elapsed, self._length
        bounced = length - np.abs(travelled % (2 * length) - length)
        positions = self._first + np.where(self._wraps, travelled % length, bounced)
        return observe_fields(self, model, self.variables, positions, _KEY)

"""A list of chosen variables, or of positions between them."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.networks.base import Network
from daexp.observations.networks.choosing import Variables, choose
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.operators import Operator

Positions = list[float | list[float]] | None


def position_table(positions: list[float | list[float]]) -> Array:
    """Return `obs.positions` as positions × coordinates."""
    rows = [row if isinstance(row, list) else [row] for row in positions]
    if len({len(row) for row in rows}) != 1:
        raise InputError("obs.positions takes [x,x,...] on a line, and [[x,y],[x,y],...] on a map.")
    return np.array(rows)


def observe_fields(
    network: Network, model: Model, variables: Variables, positions: Array, key: str
) -> Operator:
    """Observe each field that `variables` names, or the first, at all the positions."""
    names = variables if isinstance(variables, list) and variables else [variables]
    fields = [name if name is None else str(name) for name in names]
    which = np.arange(len(fields)).repeat(len(positions))
    return network.observe_at(model, fields, which, np.tile(positions, (len(fields), 1)), key)


@dataclass(kw_only=True)
class Points(SyntheticNetwork):
    variables: Variables = key("The names or indices to observe; the first by default.", None)
    positions: Positions = key("Where to observe instead, between grid points: x or [x,y].", None)

    def place(self, model: Model, rng: np.random.Generator) -> Operator:
        if self.positions is not None:
            table = position_table(self.positions)
            return observe_fields(self, model, self.variables, table, "obs.positions")
        has_choice = self.variables is not None or self.expressions or self.operator
        return choose(self, model, self.variables if has_choice else 0)

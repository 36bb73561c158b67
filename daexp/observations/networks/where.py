"""`obs.where`: observing only where the truth exceeds a threshold, as a radar sees only rain."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Where:
    field: str = key("The field that decides at each site, or one variable that decides for all.")
    above: float = key("The true value must be greater than this.")

    def deciding(self, layout: Layout, sites: Operator) -> Array:
        """Return for each site the index of the variable that decides: the field's nearest."""
        grid = next((f for f in layout.fields if f.name == self.field and f.shape), None)
        if grid is None:
            if (index := layout.find(self.field)) is None:
                raise InputError(
                    f"obs.where.field={self.field} is no field or variable of the model. "
                    + suggest(self.field, list(layout.slices))
                )
            return np.full(len(sites.labels), index)
        if grid.spacing is None or sites.positions is None:
            raise InputError(
                f"obs.where.field={self.field} needs positions for that field and for the "
                f"observations. Name one variable instead, such as {grid.names()[0]}."
            )
        steps = (sites.positions - np.asarray(grid.origin or 0.0)) / grid.spacing
        # Halfway between two points, as on a staggered grid, the later one decides.
        nearest = np.floor(steps + (0.5 + 1e-9)).astype(np.intp)
        ends = np.array(grid.shape)
        inside = np.where(layout.period > 0, nearest % ends, nearest.clip(0, ends - 1))
        return layout.slices[grid.name].start + np.ravel_multi_index(tuple(inside.T), grid.shape)

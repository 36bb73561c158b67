"""`obs.where`: observing only where the truth exceeds a threshold, as a radar sees only rain."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.observations.events import named_rows
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Where:
    field: str = key("The field that decides at each site, or one variable that decides for all.")
    above: float = key("The true value must be greater than this.")
    variables: list[str] | None = key(
        "The fields or variables to which this applies; all by default.", None
    )

    def exempt(self, layout: Layout, sites: Operator) -> Array:
        """Say for each site whether it is observed whatever the truth is."""
        exempt = np.full(len(sites.labels), self.variables is not None)
        for name in self.variables or ():
            own = layout.labels[layout.slices[name]] if name in layout.slices else None
            # A preset may name a field that the user has chosen not to observe.
            if own is None or np.isin(own, sites.labels).any() or name.encode() in sites.labels:
                exempt[named_rows([name], sites, layout, "obs.where.variables")] = False
        return exempt

    def deciding(self, layout: Layout, sites: Operator) -> Array:
        """Return for each site the index of the variable that decides: the field's nearest."""
        field = next((f for f in layout.fields if f.name == self.field and f.shape), None)
        if field is None:
            if (index := layout.find(self.field)) is None:
                raise InputError(
                    f"obs.where.field={self.field} is no field or variable of the model. "
                    + suggest(self.field, list(layout.slices))
                )
            return np.full(len(sites.labels), index)
        if field.grid is None or sites.positions is None:
            raise InputError(
                f"obs.where.field={self.field} needs positions for that field and for the "
                f"observations. Name one variable instead, such as {field.names()[0]}."
            )
        return layout.slices[field.name].start + field.grid.nearest(sites.positions)

"""Every k-th variable."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.layout import Layout
from daexp.observations.networks.base import SyntheticNetwork
from daexp.observations.operators import Selection

Variables = list[int | str] | int | str | None


def choose(layout: Layout, variables: Variables, stride: int = 1) -> Selection:
    """Return the operator for `obs.variables`, where None means all."""
    if variables is None:
        variables = [field.name for field in layout.fields]
    elif not isinstance(variables, list):
        variables = [variables]
    if not variables:
        raise InputError("obs.variables is empty. List names or indices, or use method=free.")
    indices = layout.select(variables, "obs.variables", stride)
    counts = np.bincount(indices)
    if counts.max() > 1:
        raise InputError(
            f"obs.variables holds {layout.names[counts.argmax()]} twice. List it once."
        )
    return Selection(layout, indices)


@dataclass(kw_only=True)
class Regular(SyntheticNetwork):
    stride: int = key("Observe every k-th variable, along each axis of a grid.", 1, at_least=1)
    variables: Variables = key("Fields, variables or indices to observe; all by default.", None)

    def operator(self, layout: Layout, rng: np.random.Generator) -> Selection:
        return choose(layout, self.variables, self.stride)

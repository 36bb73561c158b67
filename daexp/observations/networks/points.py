"""A list of chosen variables."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.layout import Layout
from daexp.observations.networks.base import SyntheticNetwork
from daexp.observations.networks.regular import Variables, choose
from daexp.observations.operators import Selection


@dataclass(kw_only=True)
class Points(SyntheticNetwork):
    variables: Variables = key("The names or indices to observe; the first by default.", None)

    def operator(self, layout: Layout, rng: np.random.Generator) -> Selection:
        return choose(layout, 0 if self.variables is None else self.variables)

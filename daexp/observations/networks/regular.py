"""Every k-th variable."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.observations.networks.base import SyntheticNetwork
from daexp.observations.networks.choosing import Variables, choose
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Regular(SyntheticNetwork):
    stride: int = key("Observe every k-th variable, along each axis of a grid.", 1, at_least=1)
    variables: Variables = key("Fields, variables or indices to observe; all by default.", None)

    def sites(self, model: Model, rng: np.random.Generator) -> Operator:
        return choose(self, model, self.variables, self.stride)

"""Every k-th variable."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.observations.networks.choosing import Variables, check_count, choose
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Regular(SyntheticNetwork):
    stride: int = key("Observe every k-th variable, along each axis of a grid.", 1, at_least=1)
    count: int | None = key("Observe only this many of them, evenly spread.", None, at_least=1)
    variables: Variables = key("Fields, variables or indices to observe; all by default.", None)

    def place(self, model: Model, rng: np.random.Generator) -> Operator:
        candidates = choose(self, model, self.variables, self.stride)
        if self.count is None:
            return candidates
        check_count(self.count, candidates)
        return candidates.subset(np.arange(self.count) * len(candidates.labels) // self.count)

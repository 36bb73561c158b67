"""A random choice of variables."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.networks.choosing import Variables, check_count, choose
from daexp.observations.networks.synthetic import SyntheticNetwork
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Random(SyntheticNetwork):
    count: int | None = key("How many are observed at a time; half by default.", None, at_least=1)
    redraw: bool = key("Choose anew at each time, rather than once.", True)
    variables: Variables = key("Fields, variables or indices to draw from; all by default.", None)

    def place(self, model: Model, rng: np.random.Generator) -> Operator:
        candidates = choose(self, model, self.variables)
        check_count(self.count, candidates)
        return candidates if self.redraw else candidates.subset(self._draw(candidates, rng))

    def switched_on(self, sites: Operator, rng: np.random.Generator) -> Array | None:
        return self._draw(sites, rng) if self.redraw else None

    def _draw(self, sites: Operator, rng: np.random.Generator) -> Array:
        total = len(sites.labels)
        return np.sort(rng.choice(total, self.count or (total + 1) // 2, replace=False))

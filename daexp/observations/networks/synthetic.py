"""Networks that observe the truth of a twin experiment."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.networks.base import Network
from daexp.observations.networks.where import Where
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class SyntheticNetwork(Network, ABC):
    """Says what a twin experiment observes of its truth."""

    interval: float = key("Model time between observations.", above=0)
    where: Where | None = key("Observe only where the truth exceeds a threshold.", None)

    @abstractmethod
    def place(self, model: Model, rng: np.random.Generator) -> Operator:
        """Return the operator for everything that this network may observe at the start."""

    def sites(self, model: Model, rng: np.random.Generator) -> Operator:
        """Place the network, and check that `where` can be applied to it."""
        self._layout, sites = model.layout, self.place(model, rng)
        self.placed = sites
        if self.where:
            self.where.deciding(self._layout, sites)
            self.where.exempt(self._layout, sites)
        return sites

    def moved(self, model: Model, sites: Operator, elapsed: float) -> Operator:
        """Return the operator some time after the start; `sites` itself if nothing moves."""
        return sites

    def active(self, sites: Operator, truth: Array, rng: np.random.Generator) -> Array | None:
        """Return the indices of the values that are observed this time; None for all."""
        chosen = self.switched_on(sites, rng)
        if self.where is None:
            return chosen
        seen = truth[self.where.deciding(self._layout, sites)] > self.where.above
        seen |= self.where.exempt(self._layout, sites)
        return np.flatnonzero(seen) if chosen is None else chosen[seen[chosen]]

    def switched_on(self, sites: Operator, rng: np.random.Generator) -> Array | None:
        """Return the indices of the sites that measure this time, whatever the truth is."""
        return None

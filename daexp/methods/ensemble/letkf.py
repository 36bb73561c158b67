"""The local ensemble transform Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.methods.ensemble.base import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.methods.localization import Localization
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, by_columns
from daexp.numerics.local_update import local_square_root_update
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class LETKF(EnsembleFilter):
    """An ETKF for each variable, from the observations near it (Hunt et al. 2007)."""

    usual_inflation = 1.04

    localization: Localization = key("How far an observation reaches.")

    def check(self, model: StateSpace) -> None:
        super().check(model)
        self.localization.check(model.layout, ("observation", "regulated"))

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        self.localization.check_observations(sample)

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        near = self.localization.neighbourhood(self.model.layout, innovation.observations.operator)
        tiles = self.localization.precision_weights(near, innovation.observed_anomalies)
        increment, ensemble = local_square_root_update(
            anomalies, innovation.observed_anomalies, innovation.vector, tiles, near.unplaced
        )
        centre = mean + increment / math.sqrt(self.members - 1)
        return by_columns(np.add, ensemble, centre, ensemble)

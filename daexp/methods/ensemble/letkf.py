"""The local ensemble transform Kalman filter."""

from dataclasses import dataclass

import numpy as np

from daexp.keys import key
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.ensemble.inflation import Reach
from daexp.methods.innovation import Innovation
from daexp.methods.localization import Localization
from daexp.models.state_space import StateSpace
from daexp.numerics.local_update import LocalTransform
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class LETKF(EnsembleFilter):
    """An ETKF for each variable, from the observations near it (Hunt et al. 2007).

    Its transform is T = (I + Y W Yᵀ)^(-1/2), where the diagonal W holds that variable's taper.
    """

    usual_inflation = 1.04

    localization: Localization = key("How far an observation reaches.")

    def check(self, model: StateSpace) -> None:
        super().check(model)
        self.localization.check(model.layout, ("observation", "regulated"))

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        self.localization.check_observations(sample)

    def reach_of(self, observations: Observations) -> Reach:
        layout, sites = self.model.layout, observations.operator.positions
        positions, taper = layout.positions, self.localization.taper_for(layout)
        assert positions is not None and sites is not None
        return lambda idle: taper.is_reached(positions[idle], sites[~np.isnan(observations.values)])

    def solve(self, innovation: Innovation) -> LocalTransform:
        near = self.localization.neighbourhood(self.model.layout, innovation.observations.operator)
        observed, regulated = innovation.observed_anomalies, self.localization.kind == "regulated"
        return LocalTransform(observed, innovation.vector, near, regulated=regulated)

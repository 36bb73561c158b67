"""The ensemble transform Kalman filter."""

import math
from dataclasses import dataclass

from daexp.methods.ensemble.base import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array
from daexp.numerics.kalman_update import square_root_update


@dataclass(kw_only=True)
class ETKF(EnsembleFilter):
    """An update by the symmetric square root (Bishop et al. 2001, Hunt et al. 2007)."""

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        increment, anomalies = square_root_update(
            anomalies, innovation.observed_anomalies, innovation.vector, innovation.gram
        )
        anomalies += mean + increment / math.sqrt(self.members - 1)
        return anomalies

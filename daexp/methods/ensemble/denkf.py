"""The deterministic ensemble Kalman filter."""

import math
from dataclasses import dataclass

from daexp.methods.ensemble.gain import GainFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.update import Observed


@dataclass(kw_only=True)
class DEnKF(GainFilter):
    """The mean takes the Kalman gain, and the anomalies half of it (Sakov and Oke 2008).

    The mean moves by K (y − H mean), and a member's anomaly a by −K H a / 2.
    The covariance exceeds the Kalman filter's by K H P Hᵀ Kᵀ / 4, which acts as inflation.
    """

    usual_inflation = 1.01

    def innovations(self, innovation: Innovation) -> Observed:
        return innovation.vector / math.sqrt(self.members - 1) - 0.5 * innovation.observed_anomalies

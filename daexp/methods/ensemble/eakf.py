"""The serial ensemble adjustment Kalman filter."""

import math
from dataclasses import dataclass

from daexp.methods.ensemble.serial import SerialFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array
from daexp.numerics.serial_update import SerialUpdate


@dataclass(kw_only=True)
class EAKF(SerialFilter):
    """Each observation shifts and shrinks the members' predictions of it (Anderson 2001, 2003).

    With v their variance over the error's, the mean moves by v / (1 + v) of its innovation, and the
    anomalies shrink by 1 / √(1 + v).
    """

    usual_inflation = 1.04

    def solve(self, innovation: Innovation) -> SerialUpdate:
        innovations = (innovation.vector / math.sqrt(self.members - 1)).tolist()

        def adjust(index: int, moved: float, observed: Array) -> tuple[float, Array]:
            variance = float(observed.dot(observed))
            shift = variance / (1 + variance) * (innovations[index] - moved)
            return shift, (1 / math.sqrt(1 + variance) - 1) * observed

        near = self.near(innovation.observations)
        return SerialUpdate(innovation.observed_anomalies, adjust, near)

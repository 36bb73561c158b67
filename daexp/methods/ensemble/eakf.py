"""The serial ensemble adjustment Kalman filter."""

import math
from dataclasses import dataclass

from daexp.methods.ensemble.serial import SerialFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array
from daexp.numerics.serial_update import serial_update


@dataclass(kw_only=True)
class EAKF(SerialFilter):
    """Each observation shifts and shrinks the members' predictions of it (Anderson 2001, 2003)."""

    usual_inflation = 1.04

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        departures = (innovation.vector / math.sqrt(self.members - 1)).tolist()

        def adjust(index: int, moved: float, seen: Array) -> tuple[float, Array]:
            variance = float(seen.dot(seen))  # In units of the error variance.
            shift = variance / (1 + variance) * (departures[index] - moved)
            return shift, (1 / math.sqrt(1 + variance) - 1) * seen

        reach = self.reach(innovation.observations)
        return mean + serial_update(anomalies, innovation.observed_anomalies, adjust, reach)

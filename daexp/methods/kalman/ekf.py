"""The extended Kalman filter."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.methods.kalman.inflation import InflatedFilter
from daexp.methods.kalman.transforms import Function, Image, linearised
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class ExtendedKalmanFilter(InflatedFilter):
    """The Kalman filter on the tangents of the model and the operator (Jazwinski 1970)."""

    automatic: ClassVar[tuple[float, float]] = (0.03, 2.0)

    def transform(self, function: Function, mean: Array, root: Array) -> Image:
        return linearised(function, mean, root)

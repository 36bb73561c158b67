"""The unscented Kalman filter."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.keys import key
from daexp.methods.kalman.inflation import InflatedFilter
from daexp.methods.kalman.transforms import Function, Image, unscented
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class UnscentedKalmanFilter(InflatedFilter):
    """Sigma points carry the mean and covariance, with no derivative (Julier and Uhlmann 2004)."""

    alpha: float | None = key(
        "Sigma points lie alpha √n standard deviations from the mean; by default at most √3.",
        None,
        at_least=1e-4,
        at_most=1,
    )

    matrices: ClassVar[int] = 32
    adaptive: ClassVar[tuple[float, float]] = (0.02, 0.3)

    def transform(self, function: Function, mean: Array, root: Array) -> Image:
        return unscented(function, mean, root, self.alpha)

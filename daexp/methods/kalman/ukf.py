"""The unscented Kalman filter."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.keys import key
from daexp.methods.kalman.inflation import InflatedFilter
from daexp.methods.kalman.transforms import Function, Propagated, unscented
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class UnscentedKalmanFilter(InflatedFilter):
    """The Kalman filter with no derivative (Julier and Uhlmann 2004).

    The moments of M(x) and H(x) are those of the sigma points x ± α √k s, for each row s of S.
    """

    alpha: float | None = key(
        "Sigma points lie alpha √n standard deviations from the mean; by default at most √3.",
        None,
        at_least=1e-4,
        at_most=1,
    )

    matrices: ClassVar[int] = 32
    adaptive: ClassVar[tuple[float, float]] = (0.02, 0.3)

    def transform(self, function: Function, mean: Array, root: Array) -> Propagated:
        return unscented(function, mean, root, self.alpha)

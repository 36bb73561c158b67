"""The ensemble transform Kalman filter."""

from dataclasses import dataclass

from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.kalman_update import Transform
from daexp.numerics.update import Update


@dataclass(kw_only=True)
class ETKF(EnsembleFilter):
    """An update by the symmetric square root (Bishop et al. 2001, Hunt et al. 2007).

    With T = (I + Y Yᵀ)^(-1/2), A becomes T A, and the mean moves by Aᵀ T² Y d / √(N − 1).
    """

    def solve(self, innovation: Innovation) -> Update:
        return Transform.solve(innovation.observed_anomalies, innovation.vector, innovation.gram)

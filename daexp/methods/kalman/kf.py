"""The Kalman filter."""

from dataclasses import dataclass

from daexp.methods.kalman.base import GaussianFilter
from daexp.methods.kalman.transforms import Function, Image, affine
from daexp.methods.suitability import Unsuited
from daexp.models.base import Model
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class KalmanFilter(GaussianFilter):
    """Exact for linear models with Gaussian errors (Kalman 1960)."""

    def transform(self, function: Function, mean: Array, root: Array) -> Image:
        return affine(function, mean, root)

    def check(self, model: Model) -> None:
        super().check(model)
        if not model.is_linear:
            raise Unsuited(
                "needs a linear model, and this one is not. Use method=ekf, method=ukf or "
                "method=etkf, which take any model."
            )

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if not sample.operator.is_linear:
            raise Unsuited(
                "needs observations that are linear in the state, with gaussian errors. Use "
                "method=ekf, method=ukf or method=etkf, which take any operator and lognormal "
                "errors."
            )

"""The Kalman filter."""

from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.methods.kalman.base import GaussianFilter
from daexp.methods.kalman.transforms import Function, Propagated, affine
from daexp.methods.suitability import Unsuited
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.batch import Observations

_CURE = "Use method=ekf, method=ukf or method=etkf, which take any model."


@dataclass(kw_only=True)
class KalmanFilter(GaussianFilter):
    """Exact for linear models with Gaussian errors (Kalman 1960).

    xᶠ = M xᵃ,    Pᶠ = M Pᵃ Mᵀ + Q,    K = Pᶠ Hᵀ (H Pᶠ Hᵀ + R)⁻¹,
    xᵃ = xᶠ + K (y − H xᶠ),    Pᵃ = (I − K H) Pᶠ.
    """

    def transform(self, function: Function, mean: Array, root: Array) -> Propagated:
        if self.model.is_proven_linear:
            return affine(function, mean, root)
        # Trials of the user's code cannot meet every time and state, so the run goes on trying.
        image = affine(function, mean, np.vstack([root, mean + root.sum(axis=0)]))
        rows, whole = image.root[:-1], image.root[-1]
        constant = function(np.zeros((1, len(mean))))[0]
        gap = whole + constant - image.mean - rows.sum(axis=0)
        rounding = 1e-8 * len(root) * (np.abs(image.mean) + np.abs(whole) + np.abs(constant))
        if (np.abs(gap) > 1e-4 * np.abs(rows).sum(axis=0) + rounding).any():
            raise InputError(
                f"method=kf needs a linear model, and after time {self.time:g} this one is not. "
                + _CURE
            )
        return image._replace(root=rows)

    def check(self, model: StateSpace) -> None:
        super().check(model)
        if not model.is_linear:
            raise Unsuited(f"needs a linear model, and this one is not. {_CURE}")

    def check_observations(self, sample: Observations) -> None:
        super().check_observations(sample)
        if not sample.operator.is_linear:
            raise Unsuited(
                "needs observations that are linear in the state, with gaussian errors. Use "
                "method=ekf, method=ukf or method=etkf, which take any operator and lognormal "
                "errors."
            )

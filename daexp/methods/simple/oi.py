"""Optimal interpolation."""

from dataclasses import dataclass
from typing import ClassVar

from daexp.diagnostics.estimates import Step
from daexp.methods.kalman.base import condition, moments
from daexp.methods.kalman.transforms import unscented
from daexp.methods.simple.climatology import ClimateMethod
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class OptimalInterpolation(ClimateMethod):
    """The best linear estimate from the climate N(x̄, B) and one time's values (Gandin 1963).

    xᵃ = x̄ + B Hᵀ (H B Hᵀ + R)⁻¹ (y − H x̄).
    """

    needs_covariance: ClassVar[bool] = True
    advice: ClassVar[str | None] = (
        "It remembers no earlier observation, and needs a model with a steady climate: try "
        "another method.climate.duration, or method=etkf."
    )

    def analyse(self, observations: Observations) -> Step:
        climate = self.background
        assert climate.root is not None
        mean, root, verification = condition(climate.mean, climate.root, observations, unscented)
        return Step(self.predict(observations.time), moments(mean, root), verification)

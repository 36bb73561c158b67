"""How much of a constant parameter's spread an ensemble loses to chance correlations.

A model's noise is new at each time, and by chance the members' draws correlate with their
parameters. Each direction that an analysis fits thus takes 1/(N − 1) of a parameter's variance,
and nothing gives it back.
"""

import math
from typing import ClassVar

import numpy as np

from daexp.methods.base import Problem
from daexp.methods.ensemble.inflation import Inflation
from daexp.methods.innovation import Innovation

_TOLERATED = 0.5


class Erosion:
    carried: ClassVar[tuple[str, ...]] = ("loss",)

    def __init__(self, problem: Problem, members: int) -> None:
        model, self._members = problem.model, members
        self._names: list[str] = []
        if model.unknowns and model.has_noise:
            self._names = [n for n, keys in model.unknowns.keys.items() if not keys.timescale]
        self.loss = 0.0
        """In the logarithm of the variance, less what inflation gave back."""

    def add(self, innovation: Innovation | None, inflater: Inflation, factor: float = 1.0) -> None:
        """Count an analysis, whose forecast was widened by `inflater` and by `factor`."""
        if self._names and innovation is not None:
            squares = np.linalg.svd(innovation.observed_anomalies, compute_uv=False) ** 2
            fitted = float((squares / (1 + squares)).sum())
            restored = 2 * math.log(inflater.factor * factor)
            self.loss = max(self.loss + fitted / (self._members - 1) - restored, 0)
            if inflater.monitor and self.loss > _TOLERATED:
                inflater.monitor.is_calm = (
                    False  # A wide interval is better than a frozen estimate.
                )

    def warnings(self) -> list[str]:
        if self.loss <= _TOLERATED:
            return []
        enough = math.ceil(self._members * self.loss / _TOLERATED / 50) * 100
        return [
            f"The ensemble has collapsed in {', '.join(self._names)}: chance correlations among "
            f"{self._members} members took about {-math.expm1(-self.loss / 2):.0%} of the spread, "
            "so the interval is too narrow, and another seed gives another estimate. "
            f"Use method.members={enough}, or method=ukf, which draws nothing."
        ]

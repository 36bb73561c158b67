"""The ensemble smoother with multiple data assimilation."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.base import Conclusion
from daexp.methods.smoothers.es import ES

_USUAL_STEPS = 16
_SUM_TOLERANCE = 1e-3  # Allows 0.333 for a third.
_TRIAL_STEPS = 4
_FAR = 2.0  # The members' median misfit, in error stds; 0.67 for the truth itself.
_STALLED = (0.95, 0.7)  # What is left of the first misfits: the mean's, and the members'.


@dataclass(kw_only=True)
class ESMDA(ES):
    """Emerick and Reynolds (2013): the update of `ES` several times, with Σ 1/α = 1.

    A step takes α R for the error covariance, and draws new perturbations.
    """

    iterations: int | None = key(
        "The number of equal steps; 16 by default, or one for each weight.", None, at_least=1
    )
    weights: list[float] | None = key(
        "Each step's share, 1/alpha; they must sum to one.", None, above=0
    )

    def __post_init__(self) -> None:
        if self.weights is None:
            return
        if abs(sum(self.weights) - 1) > _SUM_TOLERANCE * (1 + 1e-9):
            raise InputError(
                f"method.weights sum to {sum(self.weights):g}, and must sum to one, so that the "
                "observations count once. Give each step's share, such as [0.1,0.2,0.7]."
            )
        if self.iterations not in (None, len(self.weights)):
            raise InputError(
                f"method.weights has {len(self.weights)} steps, and method.iterations is "
                f"{self.iterations}. Make them agree, or give method.iterations=null."
            )

    def schedule(self) -> list[float]:
        weights = self.weights or [1.0] * (self.iterations or _USUAL_STEPS)
        return [weight / math.fsum(weights) for weight in weights]

    def reschedule(self) -> None:
        """End in one step if the first brought the ensemble no nearer, as in a long chaotic run."""
        if self.weights is None and len(self.misfits) == _TRIAL_STEPS + 1:
            first, latest = np.array(self.misfits)[[0, -1]]
            if latest[1] > _FAR and (latest > first * _STALLED).all():
                self.remaining = [math.fsum(self.remaining)]

    def conclude(self) -> Conclusion:
        conclusion = super().conclude()
        if len(self.misfits) <= len(self.schedule()):
            conclusion.warnings.append(
                f"The first {_TRIAL_STEPS} steps brought the ensemble no nearer the observations, "
                "so the rest were taken as one. Steps given by method.weights are all taken."
            )
        return conclusion

"""An ensemble that runs beside a variational method, and gives part of its B."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daexp.keys import key
from daexp.methods.base import Problem
from daexp.methods.ensemble.etkf import ETKF
from daexp.methods.ensemble.letkf import LETKF
from daexp.methods.localization import Localization
from daexp.methods.suitability import Unsuited
from daexp.methods.variational.background import diffusion
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean
from daexp.numerics.covariance import Dense, Localized, Root, Scaled, Sum
from daexp.numerics.grid import RegularGrid
from daexp.observations.batch import Observations

# Gives a Gaussian with the curvature of Gaspari and Cohn's taper.
_LENGTH_PER_RADIUS = math.sqrt(0.3) / 2


@dataclass(kw_only=True)
class Hybrid:
    """B = (1 − weight) B_static + weight ρ ∘ P, for a taper ρ (Hamill and Snyder 2000).

    P is the covariance of members that an ETKF or LETKF updates, about the analysis.
    """

    weight: float = key("The ensemble's share of B.", 0.8, above=0, at_most=1)
    members: int = key("The size of the ensemble.", 20, at_least=2)
    inflation: float = key(
        "The factor on its forecast anomalies; 1 or 0 for none.", 1.04, at_least=0
    )
    radius: float | None = key("The distance at which its covariances vanish.", None, above=0)

    carried: ClassVar[tuple[str, ...]] = ("filter",)

    def __post_init__(self) -> None:
        near = Localization(radius=self.radius) if self.radius else None
        self.filter = (
            LETKF(members=self.members, inflation=self.inflation, localization=near)
            if near
            else ETKF(members=self.members, inflation=self.inflation)
        )

    def check(self, model: StateSpace) -> None:
        grids = [field.grid for field in model.layout.fields]
        kinds = {(g.shape, g.spacing) if isinstance(g, RegularGrid) else None for g in grids}
        if self.radius and (len(kinds) > 1 or None in kinds):
            raise Unsuited(
                "needs all fields on one grid, and no estimated parameter, for "
                "method.hybrid.radius. Remove that key, or use method=letkf."
            )
        self.filter.check(model)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        self.filter.start(problem, rng)
        layout, self._taper = problem.model.layout, None
        if self.radius:
            self._taper = diffusion(layout.fields[0], [self.radius * _LENGTH_PER_RADIUS])

    def blend(self, static: Root, time: float) -> Root:
        """Return the root of B at `time`."""
        self.filter.predict(time)
        anomalies = split_mean(self.filter.ensemble)[1] * math.sqrt(
            self.weight / (self.members - 1)
        )
        own = Localized(anomalies, self._taper) if self._taper else Dense(anomalies)
        return Sum(Scaled(static, math.sqrt(1 - self.weight)), own)

    def follow(self, window: Sequence[Observations], analysis: Array) -> None:
        for batch in window:
            self.filter.cycle([batch])
        self.filter.ensemble = analysis + split_mean(self.filter.ensemble)[1]

"""The local nonlinear ensemble transform filter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.diagnostics.estimates import Sample
from daexp.keys import key
from daexp.methods.localization import Localization
from daexp.methods.particle.base import ParticleMethod
from daexp.methods.particle.weights import log_densities, normalise, tempered
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array, split_mean
from daexp.numerics.rotation import rotate
from daexp.numerics.tiles import Tiles
from daexp.observations.batch import Observations


@dataclass(kw_only=True)
class LNETF(ParticleMethod):
    """Each variable j takes the mean and variance that its own weights give.

    wᵢⱼ ∝ Πₖ p(yₖ | xᵢ)^ρⱼₖ, where ρⱼₖ is the taper between that variable and observation k.
    After Tödter and Ahrens (2015), with a square root that needs no decomposition.
    """

    localization: Localization = key("How far an observation reaches.")
    inflation: float = key("The factor on forecast anomalies near observations.", 1.0, at_least=0)
    least_effective_size: float = key(
        "A variable's weights are flattened until this many members count, or half of all.",
        1.0,
        at_least=1,
    )
    rotate: bool = key("Rotate the analysis at random, keeping its mean and covariance.", True)

    advice: ClassVar[str | None] = (
        "Try a larger method.inflation, more method.members or a smaller "
        "method.localization.radius; and check obs.std and model.noise_std."
    )

    @property
    def rotates(self) -> bool:
        return self.rotate

    def check(self, model: StateSpace) -> None:
        super().check(model)
        self.localization.check(model.layout)

    def check_observations(self, sample: Observations) -> None:
        self.localization.check_observations(sample)

    def update(self, observations: Observations, predicted: Array) -> tuple[Sample, Array, float]:
        near = self.localization.neighbourhood(self.model.layout, observations.operator)
        if self.inflation not in (0, 1):
            self._inflate(near.tiles)
            predicted = observations.operator(self.ensemble)
        by_site = log_densities(observations, self.ensemble, predicted).T
        by_variable = self.ensemble.T.copy()
        local_logs = []
        for tiles in near.tiles:
            logs, _ = normalise(tiles.weights @ by_site[tiles.sites])
            weights = tempered(logs, self.least_effective_size)
            by_variable[tiles.points] = match_moments(by_variable[tiles.points], weights)
            local_logs.append(logs[tiles.weights.any(axis=-1)])
        if len(unplaced := near.unplaced):
            # A parameter feels every observation. Flattened weights keep it from collapsing.
            weights = tempered(normalise(by_site.sum(axis=0)[None])[0], self.members / 2)
            by_variable[unplaced] = match_moments(by_variable[unplaced], weights)
        self.ensemble = rotate(by_variable.T, self.rng) if self.rotate else by_variable.T
        reached = any(len(logs) for logs in local_logs)
        logs = np.concatenate(local_logs) if reached else self.equal_logs
        return self.sample(), logs, self.weigh(by_site.sum(axis=0))[1]

    @classmethod
    def cure_for_collapse(cls, keys: Mapping[str, Any]) -> str:
        return "Try a smaller method.localization.radius or more method.members, or method=letkf."

    def _inflate(self, batches: list[Tiles]) -> None:
        """Widen each variable by its nearest value's taper: no analysis narrows those far off."""
        reach = np.zeros(self.model.layout.size)
        for tiles in batches:
            reach[tiles.points] = tiles.weights.max(axis=-1)
        _, anomalies = split_mean(self.ensemble)
        self.ensemble = self.ensemble + anomalies * ((self.inflation - 1) * reach)


def match_moments(values: Array, weights: Array) -> Array:
    """Return equally likely values, members on the last axis, with the weighted mean and variance.

    The scaled anomalies are orthogonal to the roots of the weights. The least rotation that takes
    those roots to a constant centres the anomalies, and keeps their norm.
    """
    root_count = math.sqrt(values.shape[-1])
    mean = (weights * values).sum(axis=-1, keepdims=True)
    roots = np.sqrt(weights)
    anomalies = root_count * roots * (values - mean)
    bisector = roots + 1 / root_count
    excess = anomalies.sum(axis=-1, keepdims=True) / bisector.sum(axis=-1, keepdims=True)
    return mean + anomalies - excess * bisector

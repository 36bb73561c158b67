"""The finite-size ensemble Kalman filter."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daexp.diagnostics.estimates import Step
from daexp.methods.base import Problem
from daexp.methods.ensemble.base import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array
from daexp.numerics.gram import decompose
from daexp.numerics.kalman_update import square_root_update
from daexp.observations.batch import Observations

# Without a ceiling, the members would be stretched all the way to one wild observation.
_LARGEST_FACTOR = 3.0
_TOLERANCE = 1e-7
_MOST_ITERATIONS = 200
_TERMS, _WIDEST_RATIO = 24, 0.45  # The series then meets the tolerance.


@dataclass(kw_only=True)
class EnKFN(EnsembleFilter):
    """An ETKF that allows for the sampling error of its own covariance (Bocquet 2011).

    In the dual form (Bocquet and Sakov 2012) that comes to one inflation factor for each analysis.
    """

    approximation = (
        "This filter finds an inflation of its own at each analysis, and its updates are linear "
        "and rest on few members. Try a narrower prior and more method.members."
    )

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._prior_std = problem.prior.std

    def analyse(self, observations: Observations) -> Step:
        self._factor, given = 1.0, self.inflater.factor
        step = super().analyse(observations)
        step.extras = {"inflation": given * self._factor}
        return step

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        self._factor = math.sqrt(_dual_minimum(_Weights(innovation), self.members))
        increment, analysis = self._transformed(self._factor * anomalies, innovation)
        if len(innovation.vector) < len(mean) or not innovation.observations.operator.is_linear:
            analysis *= self._restraint(anomalies, analysis)
        analysis += mean + increment
        return analysis

    def update_past(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        increment, anomalies = self._transformed(anomalies, innovation)
        return anomalies + (mean + increment)

    def _transformed(self, anomalies: Array, innovation: Innovation) -> tuple[Array, Array]:
        seen = self._factor * innovation.observed_anomalies
        increment, anomalies = square_root_update(anomalies, seen, innovation.vector)
        return increment / math.sqrt(self.members - 1), anomalies

    @property
    def own_inflation(self) -> float:
        return self._factor

    def _restraint(self, forecast: Array, analysis: Array) -> Array:
        """Return factors that keep each variable within its forecast's spread or the prior's.

        One that no observation reaches would otherwise be inflated without end.
        """
        before, after = np.linalg.norm(forecast, axis=0), np.linalg.norm(analysis, axis=0)
        most = np.maximum(before, self._prior_std * math.sqrt(self.members - 1))
        return np.asarray(np.divide(most, after, out=np.ones_like(after), where=after > most))


class _Weights:
    """The members' weights in the mean's increment: (I / scale + seen·seenᵀ)⁻¹ seen·departure."""

    def __init__(self, innovation: Innovation) -> None:
        self._seen, self._departure = innovation.observed_anomalies, innovation.vector
        self._gram = innovation.gram if innovation.gram and innovation.gram.is_of_rows else None

    def squared_length(self, scale: float) -> float:
        if self._gram:
            # While the spectrum is narrow, a series about its middle spares the decomposition.
            middle = self._gram.norm / 2
            ratio = 1 / (1 / scale + middle)
            if ratio * middle < _WIDEST_RATIO:
                total = 0.0
                for coefficient in self._series:
                    total = coefficient - ratio * total
                return total * ratio**2
        variances, pull = self._spectrum
        weights = pull / (variances + 1 / scale)
        return float(weights.dot(weights))

    @cached_property
    def _series(self) -> list[float]:
        """(k + 1) pullᵀ Hᵏ pull, the highest k first, where H is the centred Gram matrix."""
        assert self._gram
        centred = self._gram.matrix.copy()
        centred.ravel()[:: len(centred) + 1] -= self._gram.norm / 2
        vectors = np.empty((_TERMS, len(centred)))
        older = pull = self._seen.dot(self._departure, vectors[0])
        for vector in vectors[1:]:
            older = centred.dot(older, vector)
        return list((vectors.dot(pull) * np.arange(1, _TERMS + 1))[::-1].tolist())

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        _, singular, right = decompose(self._seen)
        return singular**2, singular * right.dot(self._departure)


def _dual_minimum(weights: _Weights, members: int) -> float:
    """Return the factor on the covariance, from 1 up, at the dual cost's first minimum.

    The cost is level where the factor equals 1 − 1/N² + |weights|²/N. The weights grow with the
    factor, so iterating this from 1 climbs to the nearest such point and never past it.
    """
    scale = 1.0
    for _ in range(_MOST_ITERATIONS):
        level = 1 - 1 / members**2 + weights.squared_length(scale) / members
        previous, scale = scale, min(max(level, 1.0), _LARGEST_FACTOR**2)
        if scale - previous < _TOLERANCE:
            break
    return scale

"""The finite-size ensemble Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from daexp.diagnostics.estimates import Step
from daexp.methods.base import Problem
from daexp.methods.ensemble.base import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array
from daexp.numerics.kalman_update import square_root_update
from daexp.observations.batch import Observations

# Without a ceiling, the members would be stretched all the way to one wild observation.
_LARGEST_FACTOR = 3.0
_GRAM_LIMIT = 1e6
_TOLERANCE = 1e-7
_MOST_ITERATIONS = 200


@dataclass(kw_only=True)
class EnKFN(EnsembleFilter):
    """An ETKF that allows for the sampling error of its own covariance (Bocquet 2011).

    In the dual form (Bocquet and Sakov 2012) that comes to one inflation factor for each analysis.
    """

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._prior_std = problem.prior.std

    def analyse(self, observations: Observations) -> Step:
        self._factor, given = 1.0, self.inflater.factor
        step = super().analyse(observations)
        step.extras = {"inflation": given * self._factor}
        return step

    def update(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        directions, variances, pull = _spectrum(innovation.seen, innovation.departure)
        scale = _dual_minimum(variances, pull, self.members)
        self._factor = math.sqrt(scale)
        kept = 1 / (1 + scale * variances)
        along = directions.T.dot(anomalies)
        analysis = (directions * (np.sqrt(kept) - 1)).dot(along)
        analysis += anomalies
        analysis *= self._factor
        if len(innovation.departure) < len(mean) or not innovation.observations.operator.is_linear:
            analysis *= self._restraint(anomalies, analysis)
        analysis += mean + (pull * kept).dot(along) * (scale / math.sqrt(self.members - 1))
        return analysis

    def update_past(self, mean: Array, anomalies: Array, innovation: Innovation) -> Array:
        seen = self._factor * innovation.seen
        increment, anomalies = square_root_update(anomalies, seen, innovation.departure)
        return anomalies + (mean + increment / math.sqrt(self.members - 1))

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


def _spectrum(seen: Array, departure: Array) -> tuple[Array, Array, Array]:
    """Return the eigenvectors and eigenvalues of seen·seenᵀ, and seen·departure along them."""
    if len(seen) <= len(departure):
        gram = seen.dot(seen.T)
        if gram.trace() < _GRAM_LIMIT:  # Beyond it the small eigenvalues drown in rounding.
            variances, directions = np.linalg.eigh(gram)
            return directions, variances, seen.dot(departure).dot(directions)
    directions, singular, right = np.linalg.svd(seen, full_matrices=False)
    singular[singular < 1e-14 * singular[0]] = 0
    return directions, singular**2, singular * right.dot(departure)


def _dual_minimum(variances: Array, pull: Array, members: int) -> float:
    """Return the factor on the covariance, from 1 up, at the dual cost's first minimum.

    The cost is level where the factor equals 1 − 1/N² + |weights|²/N. The weights grow with the
    factor, so iterating this from 1 climbs to the nearest such point and never past it.
    """
    scale = 1.0
    for _ in range(_MOST_ITERATIONS):
        weights = pull / (variances + 1 / scale)
        level = 1 - 1 / members**2 + float(weights.dot(weights)) / members
        previous, scale = scale, min(max(level, 1.0), _LARGEST_FACTOR**2)
        if scale - previous < _TOLERANCE:
            break
    return scale

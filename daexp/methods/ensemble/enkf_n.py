"""The finite-size ensemble Kalman filter."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from daexp.diagnostics.estimates import Step
from daexp.methods.base import Problem
from daexp.methods.ensemble.filter import EnsembleFilter
from daexp.methods.innovation import Innovation
from daexp.numerics.arrays import Array, spread_of
from daexp.numerics.kalman_update import Transform, spectrum
from daexp.numerics.update import Members, Update, Where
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
    Its square ζ solves ζ = 1 − 1/N² + |w|² / N, where w = (I / ζ + Y Yᵀ)⁻¹ Y d.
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
        step.extras = (step.extras or {}) | {"inflation": given * self._factor}
        return step

    def solve(self, innovation: Innovation) -> Update:
        self._factor = factor = math.sqrt(_dual_minimum(_Weights(innovation), self.members))
        transform = Transform.solve(factor * innovation.observed_anomalies, innovation.vector)
        is_linear = innovation.observations.operator.is_linear
        sees_all = is_linear and len(innovation.vector) >= len(self._prior_std)
        return _Inflated(transform, factor, None if sees_all else self._prior_std)


@dataclass
class _Inflated(Update):
    """Given `prior_std`, no variable ends wider than both that and its forecast.

    One that no observation reaches would otherwise be inflated without end.
    """

    transform: Transform
    inflation: float = field()
    prior_std: Array | None

    def analysis(self, mean: Array, anomalies: Members, where: Where = None) -> Members:
        increment, members = self.transform.of_root(self.inflation * anomalies)
        if (std := self.prior_std) is not None:
            most = np.maximum(spread_of(anomalies), std if where is None else std[where])
            spread = spread_of(members)
            members *= np.divide(most, spread, out=np.ones_like(most), where=spread > most)
        members += mean + increment / math.sqrt(len(members) - 1)
        return members

    def lagged(self) -> Update:
        return self.transform


class _Weights:
    """|w|² as a function of ζ. A series spares the decomposition, which is a sixth of a cycle."""

    def __init__(self, innovation: Innovation) -> None:
        self._observed, self._vector = innovation.observed_anomalies, innovation.vector
        self._gram = innovation.gram if innovation.gram and innovation.gram.is_of_rows else None

    def squared_length(self, scale: float) -> float:
        if self._gram:
            middle = self._gram.norm / 2
            ratio = 1 / (1 / scale + middle)
            if ratio * middle < _WIDEST_RATIO:
                total = 0.0
                for coefficient in self._series:
                    total = coefficient - ratio * total
                return total * ratio**2
        _, variances, pull = self._spectrum
        weights = pull / (variances + 1 / scale)
        return float(weights.dot(weights))

    @cached_property
    def _series(self) -> list[float]:
        """(k + 1) (Y d)ᵀ (Y Yᵀ − middle I)ᵏ Y d, the highest k first."""
        assert self._gram
        centred = self._gram.matrix.copy()
        centred.ravel()[:: len(centred) + 1] -= self._gram.norm / 2
        vectors = np.empty((_TERMS, len(centred)))
        older = pull = self._observed.dot(self._vector, vectors[0])
        for vector in vectors[1:]:
            older = centred.dot(older, vector)
        return list((vectors.dot(pull) * np.arange(1, _TERMS + 1))[::-1].tolist())

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        return spectrum(self._observed, self._vector)


def _dual_minimum(weights: _Weights, members: int) -> float:
    """Return ζ, from 1 up, at the dual cost's first minimum.

    The weights grow with ζ, so iterating its equation from 1 climbs to the nearest root.
    """
    scale = 1.0
    for _ in range(_MOST_ITERATIONS):
        level = 1 - 1 / members**2 + weights.squared_length(scale) / members
        previous, scale = scale, min(max(level, 1.0), _LARGEST_FACTOR**2)
        if scale - previous < _TOLERANCE:
            break
    return scale

"""Profile likelihoods, followed outwards until they leave the 95% interval or reach a bound."""

import math
from dataclasses import dataclass, field

import numpy as np

from daexp.numerics.arrays import Array
from daexp.tasks.fit.maximum.ascents import Ascents, Heights
from daexp.tasks.identifiability.profiles import THRESHOLD

_LIMIT = math.sqrt(THRESHOLD)
_FIRST = (0.7, 1.4, _LIMIT, 2.6)  # In standard errors.
_CLOSE = 0.03
_ROUNDS, _ITERATIONS, _TOLERANCE = 12, 30, 2e-4


@dataclass(order=True)
class Held:
    """The best point with one coordinate held at some distance from the summit."""

    distance: float
    rise: float = field(compare=False)
    """Of −2 log likelihood."""
    point: Array = field(compare=False)
    is_settled: bool = field(default=True, compare=False)

    @property
    def root(self) -> float:
        return math.sqrt(max(self.rise, 0))


@dataclass
class Side:
    """One coordinate's profile, downwards (`sign` −1) or upwards, as far as the number `edge`."""

    index: int
    sign: int
    edge: float
    held: list[Held]
    """From the summit outwards."""

    @property
    def reach(self) -> float:
        return float(abs(self.edge - self.held[0].point[self.index]))

    @property
    def bracket(self) -> tuple[Held, Held] | None:
        """The two points between which it first leaves the interval."""
        out = next((n for n, each in enumerate(self.held) if each.rise > THRESHOLD), None)
        return (self.held[out - 1], self.held[out]) if out else None

    def end(self) -> Array | None:
        """Return the point at which it leaves. The root of a parabola is a straight line."""
        if not self.bracket:
            return None
        inner, outer = self.bracket
        share = (_LIMIT - inner.root) / (outer.root - inner.root)
        return np.asarray(inner.point + share * (outer.point - inner.point))

    def is_doubtful(self) -> bool:
        return bool(self.bracket and not self.bracket[1].is_settled)

    def next_guess(self) -> Array | None:
        """Return where to look next, in line with the two nearest points; None once it is done."""
        if self.bracket:
            inner, outer = self.bracket
            if min(_LIMIT - inner.root, outer.root - _LIMIT) < _CLOSE:
                return None
            share = (_LIMIT - inner.root) / (outer.root - inner.root)
            share = min(max(share, 0.05), 0.95) if outer.root < 2 * _LIMIT else max(share, 0.4)
            return np.asarray(inner.point + share * (outer.point - inner.point))
        if (outer := self.held[-1]).distance >= self.reach:
            return None
        inner = self.held[-2]
        distance = outer.distance * min(max(1.1 * _LIMIT / (outer.root + 1e-9), 1.1), 3)
        slope = (outer.point - inner.point) / (outer.distance - inner.distance)
        return self.along(outer, slope, distance)

    def along(self, origin: Held, slope: Array, distance: float) -> Array:
        point = origin.point + (min(distance, self.reach) - origin.distance) * slope
        if distance >= self.reach:
            point[self.index] = self.edge
        return np.asarray(point)


def profile(
    heights: Heights, summit: Array, height: float, covariance: Array, box: Array, edges: Array
) -> list[Side]:
    """Return both sides for each coordinate in turn. `covariance` gives the first guesses."""
    sides, guesses = [], []
    for index, row in enumerate(covariance):
        for sign, edge in zip((-1, 1), edges[:, index], strict=True):
            sides.append(side := Side(index, sign, edge, [Held(0.0, 0.0, summit)]))
            distances = np.minimum(np.multiply(_FIRST, math.sqrt(row[index])), side.reach)
            guesses += [
                (side, side.along(side.held[0], sign * row / row[index], distance))
                for distance in np.unique(distances[distances > 0])
            ]
    for _ in range(_ROUNDS):
        if not guesses:
            break
        free = np.arange(len(summit)) != [[side.index] for side, _ in guesses]
        climbs = Ascents(heights, np.array([point for _, point in guesses]), free, box, _TOLERANCE)
        climbs.finish(_ITERATIONS)
        found = zip(guesses, climbs.points, climbs.heights, climbs.settled, strict=True)
        for (side, _), point, reached, is_settled in found:
            distance = abs(point[side.index] - summit[side.index])
            side.held.append(Held(distance, 2 * (height - reached), point, is_settled))
            side.held.sort()
        guesses = [(side, point) for side in sides if (point := side.next_guess()) is not None]
    return sides

"""A model's equilibria along one parameter: branches, their stability, and where that changes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.derivatives.differences import RELATIVE_STEP
from daexp.numerics.arrays import Array
from daexp.tasks.bifurcation.continuation import (
    Point,
    at_parameter,
    distance_to_path,
    follow,
    locate,
)

_SEARCH_ITERATIONS = 40
_FARTHEST = 1e4  # In usual sizes; a branch that gets there runs off to infinity.
_MOST_POINTS = 2000
_NEUTRAL = 1e-8  # Of the largest rate: the accuracy of differences.
_SINGULAR = 1e9
_SAME_PLACE = 2e-3


@dataclass
class Branch:
    points: list[Point]
    is_cut_short: bool


class Equilibria:
    """The zeros of a model's rates at one time; for a map, the states that a step leaves alone."""

    def __init__(
        self, model: Model, time: float, parameter: str, ends: tuple[float, float], scale: Array
    ) -> None:
        self._model, self._time, self._parameter = model, time, parameter
        self._low, self._span = ends[0], ends[1] - ends[0]
        self._scale = scale
        try:
            model.rates_under(scale.copy(), time, model.params)
            self._is_map = False
        except NotImplementedError:
            self._is_map = True

    def __call__(self, at: Array) -> tuple[Array, Array]:
        moves = RELATIVE_STEP * np.maximum(1, np.abs(at))
        # A range may span decades, and a move should be small beside the parameter itself.
        moves[-1] = RELATIVE_STEP * np.clip(abs(self.value(at) / self._span), 1e-3, 1e3)
        rates = self._rates(np.vstack([at, at + np.diag(moves), at - np.diag(moves)]), self._time)
        ahead, behind = np.split(rates[1:], 2)
        return rates[0], (ahead - behind).T / (2 * moves)

    def value(self, at: Array) -> Any:
        return self._low + self._span * at[..., -1]

    def state(self, at: Array) -> Array:
        return np.asarray(at[..., :-1] * self._scale)

    def depends_on_time(self, at: Array) -> bool:
        probe = at[None] + 0.1
        later = self._time + (self._model.dt or 1) * np.pi ** np.arange(12)
        now = self._rates(probe, self._time)
        return any(not np.array_equal(now, self._rates(probe, t), equal_nan=True) for t in later)

    def search(self, state: Array, value: float) -> Point | None:
        """Return the isolated equilibrium that Newton's method reaches from a state, if any."""
        guess = np.append(state / self._scale, (value - self._low) / self._span)
        point = at_parameter(self, guess, _SEARCH_ITERATIONS)
        if point is None or not self._is_allowed(point):
            return None
        sizes = np.abs(np.linalg.eigvals(point.derivative[:, :-1]))
        return point if sizes.max() < _SINGULAR * sizes.min() else None

    def rescale(self, seeds: list[Point]) -> list[Point]:
        """Measure each variable by its size at these equilibria, and return them in those units."""
        found = [(self.state(seed.at), self.value(seed.at)) for seed in seeds]
        sizes = np.abs([seed.at[:-1] for seed in seeds]).T
        usual = [np.median(row[row > 1e-9]) if row.max() > 1e-9 else 1 for row in sizes]
        self._scale = self._scale * usual
        layout = self._model.layout
        # A field's point near one of its zeros would force tiny steps.
        for unit in {field.unit for field in layout.fields if field.grid}:
            spans = [layout.slices[f.name] for f in layout.fields if f.grid and f.unit == unit]
            alike = np.r_[tuple(spans)]
            self._scale[alike] = self._scale[alike].max()
        return [point for pair in found if (point := self.search(*pair))]

    def lies_on(self, point: Point, branch: Branch) -> bool:
        return distance_to_path(point.at, np.array([p.at for p in branch.points])) < _SAME_PLACE

    def branch(self, seed: Point, step: float, pause: Callable[[], None]) -> Branch:
        """Follow the equilibria both ways from a seed; `pause` is called at every point."""
        halves, is_cut_short = [], False
        for sign in (1, -1):
            half = [seed._replace(tangent=sign * seed.tangent)]
            for point in follow(self, half[0], step):
                pause()
                if not self._is_allowed(point):
                    half.append(locate(self, half[-1], point, self._is_allowed)[0])
                    break
                last = Branch([half[-1], point], False)
                if (
                    len(half) > 10
                    and point.tangent @ half[0].tangent > 0.9
                    and self.lies_on(seed, last)
                ):
                    return Branch([*half, half[0]], False)  # A closed loop.
                half.append(point)
                if len(half) > _MOST_POINTS / 100 / step:
                    is_cut_short = True
                    break
            else:
                is_cut_short |= 1e-3 < half[-1].at[-1] < 1 - 1e-3
            halves.append(half)
        backward = [point._replace(tangent=-point.tangent) for point in halves[1][:0:-1]]
        return Branch(backward + halves[0], is_cut_short)

    def growth_rates(self, point: Point) -> Array:
        """Return the eigenvalues, per unit time; for a map, from its multipliers."""
        values = np.linalg.eigvals(point.derivative[:, :-1]).astype(complex)
        return np.log(values + 1 + 1e-300) / (self._model.dt or 1) if self._is_map else values

    def unstable(self, point: Point) -> int:
        """Count the directions that grow."""
        rates = self.growth_rates(point)
        return int((rates.real > _NEUTRAL * np.abs(rates).max()).sum())

    def with_changes(self, branch: Branch) -> Iterator[tuple[Point, dict[str, Any] | None]]:
        """Yield the branch's points, and between them those where it turns or changes stability."""

        def quality(point: Point) -> tuple[int, bool]:
            return self.unstable(point), bool(point.tangent[-1] > 0)

        yield branch.points[0], None
        qualities = [quality(point) for point in branch.points]
        for (first, last), (now, final) in zip(
            pairwise(branch.points), pairwise(qualities), strict=True
        ):
            while now != final:
                before, after = locate(self, first, last, quality)
                # A turn and its change of stability differ by rounding: step over both.
                beyond = self._just_beyond(after, last)
                change = self._classify(first, before, beyond)
                yield before, change
                first, now = beyond, quality(beyond)
            yield last, None

    def _just_beyond(self, point: Point, last: Point) -> Point:
        def is_near(other: Point) -> bool:
            return bool(np.abs(other.at - point.at).max() < _SAME_PLACE / 10)

        return last if is_near(last) else locate(self, point, last, is_near)[1]

    def _classify(self, first: Point, at: Point, last: Point) -> dict[str, Any]:
        rates = self.growth_rates(at)
        frequency = abs(rates[np.argmin(np.abs(rates.real))].imag)
        counts = [self.unstable(first), self.unstable(last)]
        period = None
        if first.tangent[-1] * last.tangent[-1] < 0:
            kind = "fold" if (counts[1] - counts[0]) % 2 else "branch point"
        elif frequency <= 1e-6 * np.abs(rates).max():
            kind = "branch point"
        else:
            period, kind = 2 * np.pi / frequency, "Hopf"
            if self._is_map:
                kind = "period doubling" if (counts[1] - counts[0]) % 2 else "Neimark–Sacker"
        return {"kind": kind, "unstable": sorted(counts), "period": period}

    def _is_allowed(self, point: Point) -> bool:
        state = self.state(point.at)
        within = np.abs(self._model.layout.clip(state) - state) <= 1e-8 * self._scale
        return bool(within.all() and np.abs(point.at).max() < _FARTHEST)

    def _rates(self, points: Array, time: float) -> Array:
        model, states = self._model, self.state(points)
        params = model.params | {self._parameter: self.value(points)}
        if self._is_map:
            rates = (
                model.alone.advance(states, time, time + (model.dt or 1), params=params) - states
            )
        else:
            rates = model.rates_under(np.ascontiguousarray(states.T), time, params).T
        return np.asarray(rates / self._scale)

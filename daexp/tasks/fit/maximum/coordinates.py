"""The numbers in which a search moves, and where it starts."""

import math

import numpy as np

from daexp.numerics.arrays import Array
from daexp.tasks.fit.parameters import Parameters

_LINEAR_BELOW = 1e-3  # Of the start.
_FARTHEST = 60.0
_START_FACTOR = 5.0


class Coordinates:
    """value = origin + unit × sinh(number), within a box.

    For a parameter that keeps its sign this is a logarithm, which straightens a ridge such as
    a × b = constant. Unlike a logarithm it reaches 0, where the maximum of a variance often lies.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._ends = low, high = parameters.lower, parameters.upper
        start, width = parameters.start, high - low
        self._is_closed = np.isfinite(width)
        size = np.where(start != 0, np.abs(start), np.where(self._is_closed, width / 10, 1))
        keeps_sign = (low >= 0) | (high <= 0)
        is_linear = self._is_closed & (~keeps_sign | (width < size))
        self._origin = np.where(is_linear, low + np.where(is_linear, width, 0) / 2, 0)
        self._unit = np.where(is_linear, width / 4, size * np.where(keeps_sign, _LINEAR_BELOW, 0.2))
        self.box = np.clip(self.numbers(np.array([low, high])), -_FARTHEST, _FARTHEST)
        self.start = self.numbers(start)

    def part(self, places: Array) -> "Coordinates":
        whole = self._parameters
        own = (whole.start[places], whole.lower[places], whole.upper[places])
        return Coordinates(Parameters([whole.names[place] for place in places], *own, []))

    def numbers(self, values: Array) -> Array:
        return np.asarray(np.arcsinh((values - self._origin) / self._unit))

    def values(self, numbers: Array) -> Array:
        values = np.clip(self._origin + self._unit * np.sinh(numbers), *self._ends)
        for is_at, end in zip(self.on_bounds(numbers), self._ends, strict=True):
            values = np.where(is_at, end, values)
        return np.asarray(values)

    def on_bounds(self, numbers: Array) -> tuple[Array, Array]:
        """Return masks of the numbers that are on their lower bound, and on their upper one."""
        low, high = np.isfinite(self._ends)
        return low & (numbers <= self.box[0]), high & (numbers >= self.box[1])

    def slopes(self, numbers: Array) -> Array:
        """Return d value / d number."""
        return np.asarray(self._unit * np.cosh(numbers))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Spread points between two bounds, or else within a factor of five of the start."""
        shares = (rng.random((len(self.start), count)).argsort().T + rng.random((count, 1))) / count
        reach = math.log(_START_FACTOR)
        centre = np.where(
            self.start == self.box[0], self.start + math.asinh(1 / _LINEAR_BELOW), self.start
        )
        near = np.clip([centre - reach, centre + reach], *self.box)
        # Between 0 and a bound, the thousandth next to 0 would get half of the points.
        low = np.where(self._is_closed & (self._ends[0] != 0), self.box[0], near[0])
        high = np.where(self._is_closed & (self._ends[1] != 0), self.box[1], near[1])
        return np.asarray(low + (high - low) * shares)

"""Lyapunov exponents by repeated QR factorisation (Benettin et al. 1980)."""

from typing import ClassVar

import numpy as np

from daexp.errors import Breakdown
from daexp.models.base import Model
from daexp.models.derivatives.differences import differentiate
from daexp.numerics.arrays import Array, is_sound

_LONGEST_STRIDE = 32
# The range of logarithmic stretching aimed at between two factorisations.
_LEAST_RANGE, _MOST_RANGE = 2.0, 6.0
RESOLVED_RANGE = 20.0
"""A direction that shrinks by more e-folds than this is lost in the rounding of differences."""
_ROUNDING = 1e-9
_BATCHES = 20


class TangentFlow:
    """A state, and orthonormal directions that follow it. Lengths are in units of `scale`."""

    carried: ClassVar[tuple[str, ...]] = ("state", "directions", "steps", "stride")

    def __init__(
        self, model: Model, start: float, state: Array, scale: Array, directions: Array
    ) -> None:
        self._model, self._start, self._scale = model, start, scale
        self.state = state
        self.directions = np.ascontiguousarray(np.linalg.qr(directions.T)[0].T)
        self.steps, self.stride = 0, 1

    def advance(self, limit: int) -> Array:
        """Take some steps, not past step `limit`. Return the logarithm of each stretching."""
        model, taken = self._model, min(self.stride, limit - self.steps)
        begin, end = (self._start + (self.steps + n) * model.dt for n in (0, taken))

        def forecast(states: Array) -> Array:
            moved = model.alone.advance(np.vstack([self.state, states]), begin, end)
            if not is_sound(moved):
                raise Breakdown(
                    f"The model blew up near time {end:.6g}. Try a smaller model.dt, and check "
                    "its parameters and prior.mean."
                )
            if not model.is_linear:  # There the state is immaterial, and may grow without end.
                self.state = moved[0].copy()
            return moved[1:]

        slopes = differentiate(forecast, self.state, self.directions * self._scale, self._scale)
        basis, triangle = np.linalg.qr((slopes / self._scale).T)
        self.directions = np.ascontiguousarray(basis.T)
        self.steps += taken
        logs = np.log(np.maximum(np.abs(triangle.diagonal()), 1e-16))
        logs[np.abs(logs) < _ROUNDING] = 0
        spread = max(logs.max(), 0) - min(logs.min(), 0)
        if spread > _MOST_RANGE:
            self.stride = max(1, self.stride // 2)
        elif spread < _LEAST_RANGE:
            self.stride = min(_LONGEST_STRIDE, self.stride * 2)
        return np.asarray(logs)


def mean_rates(stretching: Array, spans: Array) -> tuple[Array, Array]:
    """Return each column's rate over consecutive spans of time, and its error by batch means."""
    rates = stretching.sum(axis=0) / spans.sum()
    batches = min(_BATCHES, len(spans))
    if batches < 2:
        return rates, np.full(rates.shape, np.nan)
    firsts = np.arange(batches) * len(spans) // batches
    excess = np.add.reduceat(stretching - np.outer(spans, rates), firsts)
    return rates, np.sqrt((excess**2).sum(axis=0) * batches / (batches - 1)) / spans.sum()


def kaplan_yorke(exponents: Array, size: int) -> float | None:
    """Return the dimension, or None if it needs more of the `size` descending exponents."""
    sums = np.cumsum(exponents)
    whole = int((sums >= 0).sum())
    if whole == len(exponents):
        return float(size) if whole == size else None
    return float(whole + sums[whole - 1] / -exponents[whole]) if whole else 0.0

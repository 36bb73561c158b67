"""Each member's own errors of the inputs, one for each row of the file.

They are variables of the state, in units of their std, so that every method carries them. An input
has one for the row in force, or two between rows that are interpolated, and then a spare. The spare
is drawn anew after every step, like any noise, and moves up as the next row comes into force.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.models.inputs import Input
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws


class InputDraws:
    """Arrays of errors have these variables on the last axis."""

    def __init__(self, inputs: Mapping[str, Input], observed: Collection[str]) -> None:
        """`observed` holds the parameters that the observations depend on."""
        self.inputs = {name: each for name, each in inputs.items() if each.is_uncertain}
        self._observed = observed
        counts = [2 + (each.holds == "linear") for each in self.inputs.values()]
        self.size = sum(counts)
        self.spares = np.cumsum(counts, dtype=np.intp) - 1
        self._spans = [
            slice(spare + 1 - count, spare + 1)
            for spare, count in zip(self.spares, counts, strict=True)
        ]
        self._relative = np.repeat([each.relative_std for each in self.inputs.values()], counts)
        self.is_gaussian = not self._relative.any()

    def prior(self) -> Prior:
        return _Errors(np.zeros(self.size), np.ones(self.size), self._relative)

    def renewed(self, errors: Array, draws: Draws | None) -> Array:
        """Return the errors after a step."""
        errors = errors.copy()
        errors[..., self.spares] = 0 if draws is None else self._draw(errors, self.spares, draws)
        return errors

    def leaving(self, errors: Array, due: tuple[float, float], draws: Draws | None) -> Array:
        """Return the errors once the rows with times in the range `due` have been passed."""
        errors = errors.copy()
        for (name, each), span in zip(self.inputs.items(), self._spans, strict=True):
            turns = each.times if each.holds == "after" else each.times[:-1]
            if not np.diff(turns.searchsorted(due)):
                continue
            is_unseen = each.holds != "after" or name not in self._observed
            if is_unseen and isinstance(draws, np.random.Generator):
                # The same in law, but rid of an update's chance correlations, and copies part.
                errors[..., [span.stop - 1]] = self._draw(errors, np.array([span.stop - 1]), draws)
            errors[..., span.start : span.stop - 1] = errors[..., span.start + 1 : span.stop]
        return errors

    def values(self, errors: Array, time: Any, near: float | None = None) -> dict[str, Array]:
        """Return the inputs within the stretch around `near`; without that, as observed."""
        values: dict[str, Any] = {}
        for (name, each), span in zip(self.inputs.items(), self._spans, strict=True):
            rows, stop = each.rows_at(time, near), span.stop - 1
            if near is None and each.holds == "after" and each.times[rows[0][0]] == time:
                stop += 1  # The row is in force, and its error has not yet moved up.
            values[name] = sum(
                weight * _perturbed(each, row, errors[..., place])
                for place, (row, weight) in enumerate(rows, stop - len(rows))
            )
        return values

    def possible(self, errors: Array) -> Array:
        """Return errors with which no factor is negative, as an update may have made it."""
        floor = np.full(self.size, -math.inf)
        return np.maximum(errors, np.divide(-1, self._relative, floor, where=self._relative > 0))

    def _draw(self, errors: Array, places: Array, draws: Draws) -> Array:
        normal = draws.standard_normal((*errors.shape[:-1], len(places)))
        return _skewed(normal, self._relative[places])


@dataclass(frozen=True)
class _Errors(Prior):
    relative: Array

    def from_normal(self, normal: Array) -> Array:
        return _skewed(normal, self.relative)


def _perturbed(series: Input, row: int, error: Array) -> Array:
    value = series.values[row]
    return np.asarray(value + series.std * error + value * (series.relative_std * error))


def _skewed(normal: Array, relative: Array) -> Array:
    """Return (f − 1) / r, for a lognormal f of mean 1 and std r; `normal` itself where r is 0."""
    variance = np.log1p(relative**2)
    excess = np.expm1(np.sqrt(variance) * normal - variance / 2)
    return np.divide(excess, relative, np.array(normal), where=relative > 0)

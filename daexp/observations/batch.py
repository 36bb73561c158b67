"""The observations made at one time, and what given states make of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from daexp.errors import InputError
from daexp.numerics.angles import gathered, wrapped
from daexp.numerics.arrays import Array
from daexp.numerics.censoring import expected_miss
from daexp.observations.dependent_errors import DependentErrors
from daexp.observations.error_laws import ErrorLaw, GaussianErrors
from daexp.observations.operators import Logarithm, Operator

_TURNS = 3  # Either way, over which the density of an angle is summed.


@dataclass(slots=True)
class Observations:
    """`states` are one a row. Within a run, each optional array is there always or never."""

    time: float
    values: Array
    """NaN where a value is missing."""
    operator: Operator
    errors: ErrorLaw | DependentErrors
    reject_beyond: float | None = None
    """Innovations of more expected standard deviations than this are outliers."""
    originals: Array | None = None
    """With lognormal errors, the values as observed. `values` and `operator` then give
    logarithms where `is_logarithm`, so that every method meets a Gaussian problem."""
    periods: Array | None = None
    """After how much each value repeats; 0 for one that is no angle."""
    sides: Array | None = None
    """−1 where the measurement lies below `values`, 1 where above, and 0 where it is that."""
    _is_complete: bool | None = field(default=None, init=False, repr=False, compare=False)

    @property
    def is_gaussian(self) -> bool:
        """Whether a Kalman update can take the values and `errors` as they are."""
        return self.sides is None and isinstance(self.errors, GaussianErrors)

    @property
    def is_plain(self) -> bool:
        """Whether, besides, no difference wraps."""
        return self.periods is None and self.is_gaussian

    @property
    def is_logarithm(self) -> Array | bool:
        return isinstance(self.operator, Logarithm) and self.operator.where

    def is_complete(self) -> bool:
        if self._is_complete is None:
            self._is_complete = not math.isnan(self.values.dot(self.values))
        return self._is_complete

    def has_values(self) -> bool:
        return len(self.values) > 0 and (self.is_complete() or not np.isnan(self.values).all())

    def subset(self, keep: Array) -> "Observations":
        """Return the observations that the mask or index array `keep` picks."""
        return Observations(
            self.time,
            self.values[keep],
            self.operator.subset(keep),
            self.errors.subset(keep),
            self.reject_beyond,
            *(a if a is None else a[keep] for a in (self.originals, self.periods, self.sides)),
        )

    def with_values(self, time: float, given: Array, sides: Array | None = None) -> "Observations":
        """Return other values, as observed, from the same instruments."""
        values, originals = given, None
        if self.originals is not None:
            values, originals = np.log(given, out=given.copy(), where=self.is_logarithm), given
        operator, errors, limit = self.operator, self.errors, self.reject_beyond
        return Observations(time, values, operator, errors, limit, originals, self.periods, sides)

    def with_operators(self, change: Callable[[Operator], Operator]) -> "Observations":
        """Change the operator, and likewise those that the errors' sizes come from."""
        operator, errors = change(self.operator), self.errors
        if isinstance(errors, DependentErrors):
            errors = errors.with_operators(change)
        elif operator is self.operator:
            return self
        return replace(self, operator=operator, errors=errors)

    def in_own_units(self, values: Array) -> Array:
        """Undo the logarithms of values or predictions."""
        if self.originals is None:
            return values
        return np.exp(values, out=values.copy(), where=self.is_logarithm)

    def predict(self, states: Array) -> Array:
        """Apply the operator, and keep angles together, so that they have a mean and a spread."""
        return gathered(self.operator(states), self.periods)

    def misfit(self, predicted: Array) -> Array:
        """Return observed minus predicted. A limit on a count lies halfway to the next one."""
        difference = wrapped(self.values - predicted, self.periods)
        if self.sides is None:
            return difference
        return difference + self.sides * self.errors.is_count / 2

    def innovation(self, mean: Array, variance: Array) -> Array:
        """Return the misfit; for a limit, its mean if the value has this mean and variance."""
        misfit = self.misfit(mean)
        if self.sides is None:
            return misfit
        return expected_miss(misfit, self.sides, np.sqrt(variance))

    def law(self, states: Array, predicted: Array) -> ErrorLaw:
        """Return the law of the errors, with each state's own sizes."""
        if isinstance(self.errors, ErrorLaw):
            return self.errors
        return self.errors.given(states, self.in_own_units(predicted), self.time)

    def log_density(self, states: Array, predicted: Array | None = None) -> Array:
        """Return terms, states × values, that sum to the log density of `values` given a state.

        For a limit it is a log probability. `predicted` spares applying the operator again.
        """
        predicted = self.operator(states) if predicted is None else predicted
        law = self.law(states, predicted)
        if self.is_plain:
            return law.log_density(self.values, predicted)
        with np.errstate(all="ignore"):
            if self.periods is None:
                terms = law.log_density(self.values, predicted)
            else:
                terms = self._log_density_of_angles(law, predicted, self.periods)
            if self.sides is not None and self.sides.any():
                terms = np.where(
                    self.sides, law.log_tail(self.values, self.sides, predicted), terms
                )
        return np.fmax(terms, -np.inf)  # A member whose error has no size explains nothing.

    def draw(self, states: Array, rng: np.random.Generator) -> Array:
        """Return what might be observed of one state, or of each, errors included."""
        exact = self.operator(states)
        values = self.law(states, exact).draw(exact, rng)
        return wrapped(self.in_own_units(values), self.periods)

    def error_variance(self, states: Array, weights: Array | None = None) -> Array:
        """E[Var(y | x)] over the states: what the errors add to the variance of their forecast."""
        predicted = self.operator(states)
        with np.errstate(all="ignore"):
            variance = self.law(states, predicted).variance(predicted)
            if variance.ndim == 2:
                known = np.isfinite(variance)
                shares = np.ones(len(states)) if weights is None else weights
                variance = shares @ np.where(known, variance, 0) / (shares @ known)
        is_void = ~(np.isfinite(variance) & (variance > 0))
        for label in self.operator.labels[is_void & ~np.isnan(self.values)][:1]:
            raise InputError(
                f"At time {self.time:g}, obs.std or obs.dispersion is 0 or no number for "
                f"{label.decode()}, whatever the member. Give the expression a floor, as in "
                "0.01+0.1*x."
            )
        return np.asarray(variance)

    def _log_density_of_angles(self, law: ErrorLaw, predicted: Array, periods: Array) -> Array:
        nearest = np.where(periods > 0, self.values - self.misfit(predicted), predicted)
        terms = law.log_density(self.values, nearest)
        is_narrow = not (16 * law.size > np.where(periods > 0, periods, np.inf)).any()
        if not law.is_independent or (is_narrow and law.names == {"gaussian"}):
            return terms
        turns = range(-_TURNS, _TURNS + 1)
        images = [law.log_density(self.values, nearest + turn * periods) for turn in turns]
        return np.where(periods > 0, np.logaddexp.reduce(images), terms)

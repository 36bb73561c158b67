"""The likelihood of a model's parameters, for a path without model noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daexp.errors import InputError
from daexp.models.derivatives.differences import RELATIVE_STEP
from daexp.models.parameters import Params
from daexp.models.prior import Prior
from daexp.models.state_space import StateSpace
from daexp.numerics.angles import wrapped
from daexp.numerics.arrays import Array
from daexp.observations.augmented import on_augmented
from daexp.observations.batch import Observations
from daexp.observations.error_laws import (
    BernoulliOutcomes,
    ErrorLaw,
    GaussianErrors,
    MixedErrors,
    NegativeBinomialCounts,
    StudentErrors,
)

_ACCURATE = 1e-7
_LONGER_MOVES = 5


@dataclass(frozen=True)
class Coordinate:
    """A parameter as a number without units, which is 0 at `origin`."""

    name: str
    origin: float
    unit: float | None
    """None for the logarithm."""

    def value(self, number: Array) -> Array:
        return self.origin + self.unit * number if self.unit else self.origin * np.exp(number)

    def number(self, value: float) -> float:
        if self.unit:
            return (value - self.origin) / self.unit
        return math.log(value / self.origin) if value > 0 else -math.inf


@dataclass
class Likelihood:
    """A point holds the coordinates, then a standard normal number for each uncertain variable."""

    model: StateSpace
    start: float
    prior: Prior
    batches: Sequence[Observations]
    coordinates: Sequence[Coordinate]
    pause: Callable[[], None]
    """Called before each stretch of a model run."""
    inputs_at: Callable[[float], dict[str, float]]
    """The parameters that follow a given series, which an operator may read too."""
    first_states: Callable[[Array, Params], Array]
    """Maps normal numbers to states, given the parameters."""

    @property
    def size(self) -> int:
        return len(self.coordinates) + int(np.count_nonzero(self.prior.std))

    @property
    def observed(self) -> int:
        return sum(len(batch.values) for batch in self.batches)

    def predict(self, points: Array) -> list[Array]:
        """Return for each observation time what the points, one a row, would have observed."""
        count, time = len(self.coordinates), self.start
        params = self.model.params | {
            c.name: c.value(column) for c, column in zip(self.coordinates, points.T, strict=False)
        }
        normal = np.zeros((len(points), len(self.prior.mean)))
        normal[:, self.prior.std > 0] = points[:, count:]
        states, predictions = self.model.with_hidden(self.first_states(normal, params)), []
        for batch in self.batches:
            self.pause()
            states, time = self.model.advance(states, time, batch.time, params=params), batch.time
            now = self.model.formulas.at(params | self.inputs_at(time), time)
            operator = batch.operator.with_params(now)
            predictions.append(on_augmented(operator, self.model, time)(states))
        return predictions

    def expecting(self, predictions: Sequence[Array]) -> "Likelihood":
        """Return the likelihood of data without errors, whose profiles are those to be expected."""
        batches = []
        for batch, values in zip(self.batches, predictions, strict=True):
            errors = batch.errors
            if isinstance(errors, StudentErrors):
                errors = GaussianErrors(1 / _weigh(errors, values, np.ones(len(values))))
            batches.append(replace(batch, values=values, errors=errors))
        return replace(self, batches=batches)

    def residuals(self, points: Array) -> Array:
        """Return rows whose sums of squares are -2 log likelihood, but for a constant."""
        pairs = zip(self.batches, self.predict(points), strict=True)
        misfits = [_deviance_residuals(b, predicted) for b, predicted in pairs]
        return np.hstack([*misfits, points[:, len(self.coordinates) :]])

    def best_move(self, point: Array) -> float:
        """Return the step for central differences: the usual one, unless rounding spoils that.

        Rounding fades as the step grows and truncation rises, so the best agrees most with the
        next longer one.
        """
        move, least = RELATIVE_STEP, self._disagreement(point, RELATIVE_STEP)
        for _ in range(_LONGER_MOVES):
            if not least > _ACCURATE or not (longer := self._disagreement(point, 4 * move)) < least:
                break
            move, least = 4 * move, longer
        return float(move)

    def _disagreement(self, point: Array, move: float) -> float:
        slopes, coarser = self.sensitivities(point, [move, 4 * move])[1]
        return float(np.linalg.norm(slopes - coarser) / (np.linalg.norm(slopes) or 1))

    def sensitivities(self, point: Array, moves: Sequence[float]) -> tuple[list[Array], Array]:
        """Return the point's predictions, and for each move S, where SᵀS is the Fisher matrix."""
        offsets = np.concatenate([move * np.eye(self.size) for move in moves])
        predictions = self.predict(np.vstack([point, point + offsets, point - offsets]))
        columns = [
            _weigh(
                _law(batch), rows[0], wrapped(np.subtract(*np.split(rows[1:], 2)), batch.periods)
            )
            for batch, rows in zip(self.batches, predictions, strict=True)
        ]
        columns.append(2 * offsets[:, len(self.coordinates) :])
        slopes = np.hstack(columns).reshape(len(moves), self.size, -1).swapaxes(1, 2)
        return [rows[0] for rows in predictions], slopes / (2 * np.array(moves)[:, None, None])


def _law(batch: Observations) -> ErrorLaw:
    errors = batch.errors
    if (
        batch.sides is not None
        or isinstance(errors, MixedErrors)
        or not isinstance(errors, ErrorLaw)
    ):
        raise InputError(
            "task=identifiability needs one kind of errors, numbers in obs.std and obs.dispersion, "
            "and no limits such as <0.5. Give those, or estimate the parameters with method=pf."
        )
    return errors


def _weigh(errors: ErrorLaw, predicted: Array, changes: Array) -> Array:
    """Scale changes of the predictions by the root of the information that each value carries."""
    if isinstance(errors, GaussianErrors):
        return errors.whiten(changes)
    dof = errors.dof if isinstance(errors, StudentErrors) else None
    gain = dof * (dof + 1) / ((dof - 2) * (dof + 3)) if dof else 1
    return np.asarray(changes * np.sqrt(gain / errors.variance(predicted)))


def _deviance_residuals(batch: Observations, predicted: Array) -> Array:
    errors, values = _law(batch), batch.values
    if batch.periods is not None:
        predicted = values - batch.misfit(predicted)
    if isinstance(errors, GaussianErrors):
        return errors.whiten(predicted - values)
    if isinstance(errors, StudentErrors):
        loss = errors.log_density(values, values) - errors.log_density(values, predicted)
    else:
        loss = _divergence(values, predicted)
        if isinstance(errors, NegativeBinomialCounts):
            loss -= _divergence(values + errors.size, predicted + errors.size)
        if isinstance(errors, BernoulliOutcomes):
            loss += _divergence(1 - values, 1 - predicted)
    return np.asarray(np.sign(predicted - values) * np.sqrt(2 * np.maximum(loss, 0)))


def _divergence(values: Array, rates: Array) -> Array:
    """Return y log(y / rate) - y + rate, in a form that stays accurate as they meet."""
    rates, values = np.maximum(rates, 1e-12), np.maximum(values, 1e-12)
    excess = (rates - values) / values
    return np.asarray(values * (excess - np.log1p(excess)))

"""Observing a state that carries hidden variables and estimated parameters after its own."""

import numpy as np

from daexp.models.layout import Layout
from daexp.models.state_space import StateSpace
from daexp.models.time_means import TimeMeans
from daexp.numerics.arrays import Array
from daexp.observations.events import sites_of
from daexp.observations.operators import Logarithm, Operator, Selection, Weighted
from daexp.observations.windows import AtOwnTimes


def on_augmented(operator: Operator, model: StateSpace, time: float) -> Operator:
    if isinstance(operator, Logarithm):
        return operator.around(on_augmented(operator.inner, model, time))
    if isinstance(operator, AtOwnTimes):
        inner = on_augmented(operator.inner, model, time)
        return AtOwnTimes(inner, operator.places, model.state_size)
    means = _places(operator, model.schedule.means)
    is_mean, places = means >= 0, model.state_size + means
    if not isinstance(operator, Selection | Weighted):
        if model.schedule.means and is_mean.all():
            return _Renamed(model.layout, places, operator)
        return _WithEstimates(operator, model, time, means)
    if not is_mean.any():  # These pick variables by index, and the indices still hold.
        return operator
    if isinstance(operator, Selection):
        return _Renamed(model.layout, np.where(is_mean, places, operator.indices), operator)
    indices, weights = operator.indices.copy(), operator.weights.copy()
    indices[is_mean], weights[is_mean] = places[is_mean, None], np.eye(1, weights.shape[1])
    return Weighted(indices, weights, operator.labels, operator.positions, operator.is_off_grid)


def given_means(operator: Operator, means: TimeMeans, values: Array) -> Operator:
    """Return the operator for one state, whose running means have these values."""
    if isinstance(operator, Logarithm):
        return operator.around(given_means(operator.inner, means, values))
    places = _places(operator, means)
    return _PartlyKnown(operator, places >= 0, values[places])


def _places(operator: Operator, means: TimeMeans | None) -> Array:
    """Return each value's place among the running means, or −1."""
    if means is None:
        return np.full(len(operator.labels), -1)
    return np.array([means.places.get(site, -1) for site in sites_of(operator)], np.intp)


class _PartlyKnown(Operator):
    is_linear = False

    def __init__(self, inner: Operator, is_known: Array, values: Array) -> None:
        self._inner, self._is_known, self._values = inner, is_known, values
        self.labels, self.positions = inner.labels, inner.positions

    def __call__(self, states: Array) -> Array:
        return np.where(self._is_known, self._values, self._inner(states))

    def subset(self, keep: Array) -> Operator:
        return _PartlyKnown(self._inner.subset(keep), self._is_known[keep], self._values[keep])


class _Renamed(Selection):
    """Picks variables, some of them running means, as the values of another operator."""

    def __init__(self, layout: Layout, indices: Array, original: Operator) -> None:
        super().__init__(layout, indices)
        self._original = original
        self.labels, self.positions = original.labels, original.positions
        self.is_off_grid = original.is_off_grid

    def subset(self, keep: Array) -> Selection:
        return _Renamed(self._layout, self.indices[keep], self._original.subset(keep))


class _WithEstimates(Operator):
    """An operator of the model's own state, which may depend on each member's parameters."""

    def __init__(self, inner: Operator, model: StateSpace, time: float, means: Array) -> None:
        """`means` holds each value's place among the running means, or −1."""
        self._inner, self._model, self._time, self._means = inner, model, time, means
        self.labels, self.positions, self.width = inner.labels, inner.positions, inner.width
        self.is_off_grid, self.variables_seen = inner.is_off_grid, inner.variables_seen
        is_uncertain = model.input_draws.inputs.keys() & model.formulas.behind(
            model.dynamics.observed_params
        )
        self.is_linear = inner.is_linear and not (model.unknowns or is_uncertain)

    def __call__(self, states: Array) -> Array:
        state, own = self._model.split(states, self._time)
        if own and self._model.formulas:
            own = self._model.parameters(states, self._time)
        values = self._inner.with_params(own)(state)
        if not self._model.schedule.means:
            return values
        return np.where(self._means >= 0, states[..., state.shape[-1] + self._means], values)

    def subset(self, keep: Array) -> Operator:
        return _WithEstimates(self._inner.subset(keep), self._model, self._time, self._means[keep])

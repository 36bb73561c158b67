"""Observing a state that carries estimated parameters after its variables."""

from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array
from daexp.observations.operators import Logarithm, Operator, Selection, Weighted


def on_augmented(operator: Operator, model: StateSpace) -> Operator:
    if isinstance(operator, Logarithm):
        return operator.around(on_augmented(operator.inner, model))
    # These pick variables by index, and the indices still hold.
    return (
        operator if isinstance(operator, Selection | Weighted) else _WithEstimates(operator, model)
    )


class _WithEstimates(Operator):
    """An operator of the model's own state, which may depend on the estimated parameters."""

    def __init__(self, inner: Operator, model: StateSpace) -> None:
        self._inner, self._model = inner, model
        self.labels, self.positions, self.width = inner.labels, inner.positions, inner.width
        self.is_off_grid, self.variables_seen = inner.is_off_grid, inner.variables_seen
        self.is_linear = False

    def __call__(self, states: Array) -> Array:
        state, estimated = self._model.split(states)
        return self._inner.with_params(estimated)(state)

    def subset(self, keep: Array) -> Operator:
        return _WithEstimates(self._inner.subset(keep), self._model)

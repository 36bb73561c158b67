"""One number that a user asks of a forecast, and its gradient."""

from collections.abc import Callable

import numpy as np

from daexp.models.base import Model
from daexp.models.derivatives.differences import differentiate
from daexp.models.layout import Layout
from daexp.models.own.expressions import Expression
from daexp.numerics.arrays import Array


class Quantity:
    """A formula of variables, derived values and parameters; a field's name stands for its mean.

    It takes rows that hold a state, followed by the parameters in `varied`.
    """

    def __init__(self, model: Model, text: str, key: str, time: float) -> None:
        self._model, self._size, self._time = model, model.layout.size, time
        layout = Layout(*model.layout.fields, *model.derived_fields())
        spans = {name: slice(i, i + 1) for i, name in enumerate(layout.names)} | layout.slices
        self._formula = Expression(text, key, spans, model.params)
        self.names = sorted(self._formula.names)
        self._spans = {name: spans[name] for name in self.names if name in spans}
        self._is_derived = any(span.start >= self._size for span in self._spans.values())
        self.varied: list[str] = []

    def __call__(self, rows: Array) -> Array:
        return self._evaluate(self._inputs(rows))

    def gradient(self, row: Array, scale: Array) -> Array:
        """`scale` is the typical size of each entry of the row."""
        if self._is_derived or any(name in self._model.formulas for name in self.names):
            return _gradient(self, row, scale)
        spans = {name: slice(i, i + 1) for i, name in enumerate(self.varied, self._size)}
        parts = [(spans | self._spans).get(name, slice(0)) for name in self.names]
        sizes = np.array([scale[part].max(initial=0) for part in parts])
        slopes = _gradient(self._evaluate, self._inputs(row[None])[0], sizes)
        gradient = np.zeros(len(row))
        for part, slope in zip(parts, slopes, strict=True):
            gradient[part] += slope / max(len(gradient[part]), 1)
        return gradient

    def _inputs(self, rows: Array) -> Array:
        """Return the value of each name, a column each."""
        x = rows.T[: self._size]
        params = self._model.params | dict(zip(self.varied, rows.T[self._size :], strict=True))
        params = self._model.formulas.at(params, self._time)
        if self._is_derived:
            x = np.concatenate([x, self._model.derive(x, **self._model.own(params))])
        values = params | {name: x[span].mean(axis=0) for name, span in self._spans.items()}
        return np.array([np.broadcast_to(values[name], len(rows)) for name in self.names]).T

    def _evaluate(self, inputs: Array) -> Array:
        return np.asarray(
            self._formula.evaluate(dict(zip(self.names, inputs.T, strict=True))), float
        )


def _gradient(function: Callable[[Array], Array], point: Array, scale: Array) -> Array:
    slopes = differentiate(lambda rows: function(rows)[:, None], point, np.eye(len(point)), scale)
    return slopes[:, 0]

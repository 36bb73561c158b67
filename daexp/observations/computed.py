"""Observation operators that the user writes: as expressions, or as a Python function."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from daexp.errors import InputError
from daexp.models.base import Model
from daexp.models.layout import Layout
from daexp.models.own.expressions import Expression, Form
from daexp.models.own.state_function import StateFunction
from daexp.models.own.user_code import UserFile, UserFunction
from daexp.numerics.arrays import Array
from daexp.observations.operators import Operator


class _Computed(Operator):
    """Gives the `rows` of a fixed list of values that may depend on the model's parameters."""

    def __init__(self, model: Model, names: Sequence[str], positions: Array | None) -> None:
        self.labels = np.array([name.encode() for name in names])
        self.positions = positions
        self._rows = np.arange(len(names))
        self._params: Mapping[str, Any] = model.params

    def subset(self, keep: Array) -> Self:
        part = self._copy()
        part._rows, part.labels = self._rows[keep], self.labels[keep]
        part.positions = None if self.positions is None else self.positions[keep]
        return part

    def with_params(self, params: Mapping[str, Any]) -> Self:
        other = self._copy()
        other._params = {**self._params, **params}
        # A member's own map cannot be applied to the mean and the anomalies apart.
        other.is_linear = self.is_linear and not any(map(np.ndim, params.values()))
        return other

    def _copy(self) -> Self:
        other = copy(self)
        for cached in ("logarithm", "variables_seen"):
            vars(other).pop(cached, None)
        return other


class _Expressions(_Computed):
    def __init__(self, model: Model, names: Sequence[str], formulas: list[Expression]) -> None:
        layout = model.layout
        indices = {name: index for index, name in enumerate(layout.names)}
        self._formulas = formulas
        self._inputs = [{n: indices[n] for n in sorted(f.names) if n in indices} for f in formulas]
        self.rounds_alike = self.is_linear = all(
            formula.form is Form.LINEAR for formula in formulas
        )
        positions = None
        if layout.positions is not None and all(self._inputs):
            space, groups = layout.space, [layout.positions[[*u.values()]] for u in self._inputs]
            positions = space.wrap(np.array([*map(space.centre, groups)]), layout.positions[0])
            self.width = float(max(gaps.max() for gaps in map(space.distance, groups, positions)))
        super().__init__(model, names, positions)

    def __call__(self, states: Array) -> Array:
        result = np.empty((*states.shape[:-1], len(self._rows)))
        for column, row in enumerate(self._rows):
            used = {name: states[..., index] for name, index in self._inputs[row].items()}
            result[..., column] = self._formulas[row].evaluate({**self._params, **used})
        return result

    @cached_property
    def variables_seen(self) -> Array:
        seen = {index for row in self._rows for index in self._inputs[row].values()}
        return np.array(sorted(seen), dtype=np.intp)


class _PythonFunction(_Computed):
    def __init__(self, model: Model, function: UserFunction) -> None:
        file, used = function.file, function.used(model.params)
        observe = StateFunction(function, model.layout.size, model.params)
        count = observe.count
        super().__init__(model, _names(file, count), _positions(file, count, model.layout))
        self._observe = observe
        self.is_linear = observe.is_linear({}, allow_constant=False)
        self._used = sorted(used)
        self._verdicts: dict[tuple[float, ...], bool] = {}

    def with_params(self, params: Mapping[str, Any]) -> Self:
        other = super().with_params(params)
        if other.is_linear:  # So far that was tried only under other values.
            values = tuple(float(other._params[name]) for name in self._used)
            if values not in self._verdicts:
                verdict = self._observe.is_linear(other._params, allow_constant=False)
                self._verdicts[values] = verdict
            other.is_linear = self._verdicts[values]
        return other

    def __call__(self, states: Array) -> Array:
        if states.ndim > 2:
            return np.array([self(part) for part in states])
        return self._observe(states.T, (), self._params)[self._rows].T


def expression_operator(model: Model, named: Sequence[tuple[str, str]], key: str) -> Operator:
    """Return the operator for pairs of a label and an expression, which the user gave at `key`."""
    variables = dict.fromkeys(model.layout.names)
    formulas = [
        Expression(text, key if label == text else f"{key} ({label})", variables, model.params)
        for label, text in named
    ]
    model.observed_params.update(name for formula in formulas for name in formula.names)
    return _Expressions(model, [label for label, _ in named], formulas)


def plain_value(model: Model, name: str) -> Operator:
    """Return the operator for one variable or parameter, which does not count as observed."""
    formula = Expression(name, name, dict.fromkeys(model.layout.names), model.params)
    return _Expressions(model, [name], [formula])


def python_operator(model: Model, path: Path) -> Operator:
    """Return the operator for the file's `observe(x)`, which may take parameters by name."""
    file = UserFile(path, "obs.operator")
    function = file.function("observe", "x")
    model.observed_params.update(function.used(model.params))
    return _PythonFunction(model, function)


def _names(file: UserFile, count: int) -> list[str]:
    names = file.globals.get("names", [f"y{index}" for index in range(count)])
    is_text = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not is_text or not len(names) == len(set(names)) == count:
        raise InputError(
            f"obs.operator: observe in {file.path} returns {count} values, so `names` there must "
            f"be a list of {count} different texts."
        )
    return list(names)


def _positions(file: UserFile, count: int, layout: Layout) -> Array | None:
    given = file.globals.get("positions")
    if given is None or layout.positions is None:
        return None
    axes = layout.positions.shape[1]
    try:
        positions = np.array(given, dtype=float)
    except (TypeError, ValueError):
        positions = np.empty(0)
    fits = positions.shape == (count, axes) or (axes == 1 and positions.shape == (count,))
    if not fits or not np.isfinite(positions).all():
        raise InputError(
            f"obs.operator: `positions` in {file.path} must hold one position for each of the "
            f"{count} values: x on a line, and [x, y] on a map."
        )
    return positions.reshape(count, axes)[:, ::-1]

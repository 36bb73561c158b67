"""Observing the fields that a model works out from its state, such as a pressure."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from daexp.models.base import Model
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array
from daexp.observations.operators import Operator


class OfDerived(Operator):
    """Applies `inner` to the state followed by its derived fields."""

    is_linear = False

    def __init__(self, model: Model, inner: Operator, params: Mapping[str, Any]) -> None:
        self._model, self._inner, self._params = model, inner, params
        self.labels, self.positions = inner.labels, inner.positions
        self.is_off_grid = inner.is_off_grid

    def __call__(self, states: Array) -> Array:
        if states.ndim > 2:
            return np.array([self(part) for part in states])
        derived = self._model.derive(states.T, **self._model.own(self._params)).T
        return self._inner(np.concatenate([states, derived], axis=-1))

    def subset(self, keep: Array) -> Operator:
        return OfDerived(self._model, self._inner.subset(keep), self._params)

    def order(self) -> Array:
        return self._inner.order()

    def with_params(self, params: Mapping[str, Any]) -> Operator:
        return OfDerived(self._model, self._inner, {**self._params, **params})


def extended_layout(model: Model) -> Layout:
    """Return the layout of the state followed by its derived fields."""
    return Layout(*model.layout.fields, *model.derived_fields())


def names_derived(model: Model, names: Sequence[object]) -> bool:
    """Say whether any of `names` is a derived field, or one of its values."""
    return any({field.name, *field.names()}.intersection(names) for field in model.derived_fields())


def select_extended(model: Model, names: Sequence[str | int], key: str, stride: int) -> Array:
    """`Layout.select` in the extended layout; a derived field's sites start half a stride in."""
    layout, fields = extended_layout(model), {field.name: field for field in model.derived_fields()}
    arrays = {field.name for field in layout.fields if field.shape}
    chosen, singles = [], itertools.count()
    for name in names:
        if field := fields.get(str(name)):
            chosen.append(field.thinned(stride, stride // 2) + layout.slices[field.name].start)
        else:
            indices = layout.select([name], key, stride)
            if name in arrays or next(singles) % stride == 0:
                chosen.append(indices)
    return np.concatenate(chosen)

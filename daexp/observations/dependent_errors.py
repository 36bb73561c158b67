"""Errors whose size is an expression of the predicted values, the state and the parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daexp.models.own.expressions import Expression
from daexp.numerics.arrays import Array
from daexp.observations.error_laws import ErrorLaw
from daexp.observations.operators import Operator


@dataclass(frozen=True)
class SizeFormula:
    expression: Expression
    own_names: frozenset[str]
    """The names in it that stand for the value's own prediction."""


@dataclass(frozen=True)
class DependentErrors:
    """Where the size of `law` is NaN, that of value i is `formulas[which[i]]`; −1 is for none."""

    law: ErrorLaw
    formulas: Sequence[SizeFormula]
    which: Array
    terms: Mapping[str, Operator]
    """For each other name in the formulas, an operator that gives its value."""

    @property
    def names(self) -> set[str]:
        return self.law.names

    @property
    def is_independent(self) -> bool:
        return self.law.is_independent

    @property
    def is_count(self) -> Array | bool:
        return self.law.is_count

    @property
    def std(self) -> Array:
        return self.law.std

    def given(self, states: Array, predicted: Array, time: float) -> ErrorLaw:
        """Return the law with a row of sizes for each row of `predicted`. Signs are dropped."""
        named = {"t": time} | {name: term(states) for name, term in self.terms.items()}
        size = np.broadcast_to(self.law.size, predicted.shape).copy()
        for place, formula in enumerate(self.formulas):
            columns = (self.which == place) & np.isnan(self.law.size)
            own = dict.fromkeys(formula.own_names, predicted[..., columns])
            size[..., columns] = np.abs(formula.expression.evaluate(named | own))
        is_shared = size.ndim == 2 and (size == size[0]).all()  # That spares work for each member.
        return self.law.resized(size[0] if is_shared else size)

    def subset(self, keep: Array) -> "DependentErrors":
        return replace(self, law=self.law.subset(keep), which=self.which[keep])

    def with_operators(self, change: Callable[[Operator], Operator]) -> "DependentErrors":
        return replace(self, terms={name: change(term) for name, term in self.terms.items()})

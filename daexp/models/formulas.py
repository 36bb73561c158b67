"""Parameters that are expressions of the time and of other parameters."""

import graphlib
import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.models.own.expressions import Expression
from daexp.models.parameters import Params


class Formula(float):
    """Such a parameter. As a number it is its value at time 0, by which a model may size things."""

    text: str
    key: str

    @classmethod
    def of(cls, text: str, key: str, value: float = math.nan) -> "Formula":
        formula = cls(value)
        formula.text, formula.key = text, key
        return formula

    def __hash__(self) -> int:
        """A spin-up that is cached for the plain number must not serve the formula."""
        return hash((float(self), self.text))


class Formulas:
    """Those among some parameters, in an order in which each can be evaluated."""

    def __init__(self, params: Mapping[str, float]) -> None:
        given = {name: each for name, each in params.items() if isinstance(each, Formula)}
        known = dict.fromkeys([*params, "t"])
        uses = {name: Expression(f.text, f.key, (), known).names for name, f in given.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            raise InputError(
                f"{given[circle[0]].key} depends on itself ({' uses '.join(circle)}). Make one of "
                "these a number."
            ) from None
        self.names = set().union(*uses.values())
        """The names that the formulas use."""
        self.timed = {"t"}
        """The names whose values change with the time."""
        self._expressions: dict[str, Expression] = {}
        for name in filter(given.__contains__, order):
            formula = given[name]
            self._expressions[name] = Expression(formula.text, formula.key, (), known, self.timed)
            if uses[name] & self.timed:
                self.timed.add(name)
        self.switches = [switch for each in self._expressions.values() for switch in each.switches]

    def __bool__(self) -> bool:
        return bool(self._expressions)

    def __contains__(self, name: object) -> bool:
        return name in self._expressions

    @property
    def depend_on_time(self) -> bool:
        return len(self.timed) > 1

    def behind(self, names: Collection[str]) -> set[str]:
        """Return these names, and all that they depend on."""
        found = set(names)
        for name, expression in reversed(self._expressions.items()):
            if name in found:
                found |= expression.names
        return found

    def at(self, params: Params, time: Any) -> dict[str, Any]:
        """Return `params`, with each formula evaluated on them."""
        values = dict(params)
        for name, expression in self._expressions.items():
            value = expression.evaluate({**values, "t": time})
            values[name] = value if np.ndim(value) else float(value)
        return values

    def regime(self, time: Any, values: Params) -> list[Any]:
        """Return numbers that change only when a formula switches, given the values at `time`."""
        return [switch({**values, "t": time}) for switch in self.switches]

    def refuse(self, names: Collection[str], section: str) -> None:
        """Refuse keys that would set or vary a formula's value."""
        for name in filter(self.__contains__, names):
            raise InputError(
                f"{section}.{name} has no effect, since the parameter {name} is an expression. "
                "Name a parameter within it, or make it a number."
            )


def with_values(params: dict[str, float]) -> dict[str, float]:
    """Give each formula its number, unless it names what a model has yet to add."""
    with suppress(InputError), np.errstate(all="ignore"):  # `Model.formulas` tells of faults.
        if formulas := Formulas(params):
            values = formulas.at(params, 0.0)
            return {
                name: Formula.of(each.text, each.key, values[name])
                if isinstance(each, Formula)
                else each
                for name, each in params.items()
            }
    return params

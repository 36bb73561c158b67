"""Differential equations typed as text."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.layout import Field, Layout
from daexp.models.own.base import OwnModel, check_names
from daexp.models.own.expressions import Expression, Form
from daexp.numerics.arrays import Array

_NUMBERS_IN_CACHE = 15_000


@dataclass(kw_only=True)
class Equations(OwnModel):
    rates: dict[str, str | float] = key("{variable: its rate of change, as an expression}.", {})

    may_be_predictable = True
    is_autonomous = True

    def __post_init__(self) -> None:
        if not self.rates:
            raise InputError(
                "model.rates is needed: each variable's rate of change, as in "
                "model.rates.x=-k*x model.params.k=0.5."
            )
        check_names(list(self.rates), "model.rates")
        check_names(list(self.params), "model.params")
        if "t" in self.rates or "t" in self.params:
            raise InputError("t is the time. Use another name in model.rates and model.params.")
        for name in self.params:
            if name in self.rates:
                raise InputError(
                    f"{name} is in both model.rates and model.params. Rename one; a variable's "
                    "first value goes in prior.mean."
                )
        others = dict.fromkeys([*self.params, "t"])
        self._formulas = [
            Expression(str(text), f"model.rates.{name}", self.rates, others, self.formulas.timed)
            for name, text in self.rates.items()
        ]
        self._switches = [switch for formula in self._formulas for switch in formula.switches]

    @property
    def depends_on_time(self) -> bool:
        return any("t" in formula.names for formula in self._formulas)

    def regime(self, t: Any, params: Mapping[str, Any]) -> list[Any]:
        return [switch({**params, "t": t}) for switch in self._switches]

    @property
    def is_linear(self) -> bool:
        return all(formula.form is not Form.NONLINEAR for formula in self._formulas)

    def used_params(self) -> set[str]:
        return {name for formula in self._formulas for name in formula.names}

    def describe(self) -> Layout:
        return Layout(*self.bounded([Field(name) for name in self.rates]))

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        """Many members go a few thousand at a time, which keeps them in the processor's cache."""
        width = _NUMBERS_IN_CACHE // len(x) + 1
        if x.ndim < 2 or x.shape[1] < 2 * width or self.integrator != "rk4":
            return super().step(x, t, dt, **params)
        moved = np.empty(x.shape)
        for part in (slice(first, first + width) for first in range(0, x.shape[1], width)):
            own = {name: value[part] if np.ndim(value) else value for name, value in params.items()}
            moved[:, part] = super().step(np.ascontiguousarray(x[:, part]), t, dt, **own)
        return moved

    def tendency(self, x: Array, t: float, /, *args: Any, **values: Any) -> Array:
        values.update(zip(self.rates, x, strict=True), t=t)
        rates = np.empty(x.shape)
        for index, formula in enumerate(self._formulas):
            rates[index] = formula.evaluate(values)
        return rates

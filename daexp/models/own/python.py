"""A model in the user's own Python file."""

import dis
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.own.base import SizedModel
from daexp.models.own.random_step import RandomStep
from daexp.models.own.state_function import StateFunction
from daexp.models.own.user_adjoint import UserAdjoint
from daexp.models.own.user_code import UserFile
from daexp.models.parameters import EstimatedOnly, Params
from daexp.models.stochastic import Stochastic
from daexp.numerics.arrays import Array

_TRIAL_TIMES = (0.0, 0.73, 13.1, 207.9, 2003.4)


@dataclass(kw_only=True)
class PythonModel(SizedModel, Stochastic):
    path: Path = key("A Python file that defines tendency(x, t) or step(x, t, dt[, rng]).")

    is_proven_linear = False

    def __post_init__(self) -> None:
        file = UserFile(self.path, "model.path")
        # A file with both most likely builds its own integrator on the tendency.
        self._has_step = callable(file.globals.get("step"))
        trials: list[tuple[float, ...]]
        if self._has_step:
            if self.integrator != "rk4":
                raise InputError(
                    f"model.integrator has no effect, since {self.path} defines its own step. "
                    "Remove the key, or define only tendency(x, t)."
                )
            self._function = file.function("step", "x", "t", "dt")
            trials = [(t, self.dt) for t in _TRIAL_TIMES]
        elif callable(file.globals.get("tendency")):
            self._function = file.function("tendency", "x", "t")
            trials = [(t,) for t in _TRIAL_TIMES]
        else:
            raise InputError(
                f"model.path: {self.path} must define tendency(x, t), which returns dx/dt, or "
                "step(x, t, dt), which returns the next state."
            )
        given = {n: v for n, v in self.params.items() if not isinstance(v, EstimatedOnly)}
        own = self._function.defaults | given
        self.params = own | {n: v for n, v in self.params.items() if n not in own}
        self._random = None
        if self._has_step and "rng" in self._function.named.keys() - self.params.keys():
            self._function.require({**self.params, "rng": None})
            self._random = RandomStep(self._function)
        else:
            self._rule = StateFunction(self._function, self.count, self.params, trials, self.count)
        self._has_adjoint = callable(file.globals.get("tendency_vjp"))
        if self._has_adjoint and not self._has_step:
            self.tendency_vjp = UserAdjoint(file, self.count, self.params, trials)

    @property
    def has_rates(self) -> bool:
        return not self._has_step

    @property
    def has_chance(self) -> bool:
        return self._random is not None

    @property
    def has_plain_step(self) -> bool:
        return self._random is None

    def matched_noise(self) -> None:
        """The moments of the user's draws are not known."""

    @cached_property
    def depends_on_time(self) -> bool:
        return _reads_second_argument(self._function.file.globals["tendency"])

    @cached_property
    def is_linear(self) -> bool:
        return self.is_linear_with({})

    def is_linear_with(self, params: Mapping[str, float]) -> bool:
        return not self._random and self._rule.is_linear(params, allow_constant=True)

    def used_params(self) -> set[str]:
        return self._function.used(self.params)

    def notes(self) -> list[str]:
        at_once = self._random.takes_all_members if self._random else self._rule.takes_all_members()
        how = "all members in one call" if at_once else "one member a call"
        notes = [f"{'step' if self._has_step else 'tendency'} in {self.path.name} gets {how}."]
        if self._has_adjoint and (self._has_step or self.integrator != "rk4"):
            notes.append(
                "tendency_vjp gives no gradients: it needs model.integrator=rk4, and no step."
            )
        return notes

    def tendency(self, x: Array, t: float, /, *args: Any, **params: Any) -> Array:
        if self._has_step:
            raise NotImplementedError
        return self._rule(x, (t,), params)

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        if self._random:
            raise InputError(
                f"{self._function.title} takes rng, and this task needs a step without chance. "
                "Remove rng and give model.noise_std, or use task=assimilate with method=pf."
            )
        if self._has_step:
            return self._rule(x, (t, dt), params)
        return super().step(x, t, dt, **params)

    def random_step(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Params
    ) -> Array:
        assert self._random
        return self._random(x, t, dt, rng, params)


def _reads_second_argument(function: Any) -> bool:
    """Where the function's own code does not tell, it is taken to."""
    code = getattr(function, "__code__", None)
    if not inspect.isfunction(function) or code is None or code.co_argcount < 2:
        return True
    name = code.co_varnames[1]
    operands = (each.argval for each in dis.get_instructions(code))
    return any(name in each if isinstance(each, tuple) else name == each for each in operands)

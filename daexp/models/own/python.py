"""A model in the user's own Python file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.own.base import SizedModel
from daexp.models.own.state_function import StateFunction
from daexp.models.own.user_adjoint import UserAdjoint
from daexp.models.own.user_code import UserFile
from daexp.numerics.arrays import Array

_TRIAL_TIMES = (0.0, 0.73, 13.1, 207.9, 2003.4)


@dataclass(kw_only=True)
class PythonModel(SizedModel):
    path: Path = key("A Python file that defines tendency(x, t) or step(x, t, dt).")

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
        self.params = self._function.defaults | self.params
        self._rule = StateFunction(self._function, self.size, self.params, trials, self.size)
        self._has_adjoint = callable(file.globals.get("tendency_vjp"))
        if self._has_adjoint and not self._has_step:
            self.tendency_vjp = UserAdjoint(file, self.size, self.params, trials)

    @cached_property
    def is_linear(self) -> bool:
        return self._rule.is_linear(allow_constant=True)

    def used_params(self) -> set[str]:
        return self._function.used(self.params)

    def notes(self) -> list[str]:
        how = "all members in one call" if self._rule.takes_all_members() else "one member a call"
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
        if self._has_step:
            return self._rule(x, (t, dt), params)
        return super().step(x, t, dt, **params)

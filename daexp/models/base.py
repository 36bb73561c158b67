"""What every model provides."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from daexp.keys import key
from daexp.models.integrators import runge_kutta, steps
from daexp.models.layout import Layout
from daexp.numerics.arrays import Array, Numbers, one_each


@dataclass(kw_only=True)
class Model(ABC):
    """A dynamical model. A subclass defines `tendency`, or `step` if it is no plain ODE.

    Both take the parameters as keyword-only arguments, and the state with its variables on the
    first axis and any members on the second. Slices of variables are then contiguous, and a
    parameter with one value a member broadcasts as a number does.
    """

    dt: float = key("The longest time step.", above=0)
    noise_std: Numbers = key("Additive noise per square root of unit time.", 0.0, at_least=0)
    params: dict[str, float] = key("The model's parameters, by name.", {})

    time_unit: ClassVar[str] = ""
    observables: ClassVar[Mapping[str, str]] = {}
    """Quantities that can be observed by name, as expressions of variables and parameters."""

    @property
    def is_linear(self) -> bool:
        """Whether a step is a linear map of the state, plus perhaps a constant."""
        return False

    @abstractmethod
    def describe(self) -> Layout:
        """Say what the state holds. Callers use `layout`, which keeps the answer."""

    @abstractmethod
    def typical_state(self, rng: np.random.Generator) -> Array:
        """Return the default mean of the prior."""

    def tendency(self, x: Array, t: float, *args: Any, **params: Any) -> Array:
        """Return dx/dt, as a new array."""
        raise NotImplementedError

    def step(self, x: Array, t: float, dt: float, *args: Any, **params: Any) -> Array:
        """Return the state `dt` later, without noise, and leave `x` as it is."""
        return runge_kutta(self.tendency, x, t, dt, params)

    @classmethod
    def parameter_names(cls) -> list[str] | None:
        """Return the names that `params` may hold, or None if the user chooses them."""
        rule = cls.step if cls.tendency is Model.tendency else cls.tendency
        arguments = inspect.signature(rule).parameters.values()
        return [argument.name for argument in arguments if argument.kind is argument.KEYWORD_ONLY]

    @cached_property
    def layout(self) -> Layout:
        return self.describe()

    @cached_property
    def noise(self) -> Array | None:
        """Each variable's noise per square root of unit time, or None if there is none."""
        std = one_each(self.noise_std, self.layout.size, "model.noise_std", "variables")
        return std if std.any() else None

    @cached_property
    def observed_params(self) -> set[str]:
        """The parameters that observation operators use; each adds its own when it is made."""
        return set()

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield the time and length of each step from `start` to `end`."""
        return steps(start, end, self.dt)

    def advance(
        self,
        states: Array,
        start: float,
        end: float,
        rng: np.random.Generator | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Array:
        """Carry one state, or one a row, from `start` to `end`; with noise if given `rng`.

        `params` replaces some parameters, each by a number or by one number a row.
        """
        values = self.params if params is None else {**self.params, **params}
        x = np.ascontiguousarray(states.T)
        for t, dt in self.steps(start, end):
            x = self.step(x, t, dt, **values)
            if rng is not None and self.noise is not None:
                x = x + (rng.standard_normal(states.shape) * (self.noise * math.sqrt(dt))).T
        return x.T

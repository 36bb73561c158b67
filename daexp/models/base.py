"""What every model provides."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.models.failures import Tally
from daexp.models.formulas import Formula, Formulas, with_values
from daexp.models.integrators import runge_kutta, steps
from daexp.models.layout import Field, Layout
from daexp.models.noise import Noise, NoiseLevels, noise_of_covariance, noise_of_stds
from daexp.models.own.expressions import Expression
from daexp.models.parameters import Changing, EstimatedOnly, Params
from daexp.models.prior import BoundedPrior, Prior
from daexp.models.state_space import StateSpace
from daexp.models.stiff import LOOKS_PER_STEP, stiff_step
from daexp.models.stored import StoredMembers
from daexp.models.switches import Integrator, Regime, across_switches
from daexp.numerics.arrays import Array
from daexp.numerics.draws import Draws


@dataclass(kw_only=True)
class Model(ABC):
    """A dynamical model. A subclass defines `tendency`, or `step` if it is no plain ODE.

    Both take the parameters as keyword-only arguments, and the state with its variables on the
    first axis and any members on the second. Slices of variables are then contiguous, and a
    parameter with one value a member broadcasts as a number does.
    """

    dt: float = key("The longest time step.", above=0)
    noise_std: NoiseLevels = key(
        "Additive noise per square root of unit time: numbers, or expressions.", 0.0, at_least=0
    )
    noise_covariance: list[list[float]] | None = key(
        "The noise's covariance per unit time, in place of model.noise_std.", None
    )
    params: dict[str, float | Formula] = key(
        "The model's parameters: numbers, or expressions of t and other parameters.", {}
    )
    reset: list[str] = key("Variables that return to 0 after each observation time.", [])
    integrator: Literal["rk4", "stiff"] = key("How the rates of change are integrated.", "rk4")
    max_failed_share: float | None = key(
        "The share of members that may fail in one forecast; 0.25 by default, 0.5 in es and esmda.",
        None,
        at_least=0,
        at_most=1,
    )
    stored: StoredMembers | None = None
    """The members in prior.path."""

    ignores: ClassVar[tuple[str, ...]] = ()
    is_autonomous: ClassVar[bool] = False
    """Whether it is known to depend on the time only where `depends_on_time` says so."""
    pauses_cheaply: ClassVar[bool] = True
    """Whether it may be stopped at any time, for a look at its state."""
    has_memory: ClassVar[bool] = True
    """Whether a state bears on later times."""
    time_unit: ClassVar[str] = ""
    structural_params: ClassVar[tuple[str, ...]] = ()
    """Parameters that shape the model rather than enter its equations, and cannot be estimated."""
    may_be_predictable: ClassVar[bool] = False
    """Cheap, and perhaps not chaotic: its twins are then set beside a free run."""
    observables: ClassVar[Mapping[str, str]] = {}
    """Quantities that can be observed by name, as expressions of variables and parameters."""
    reports_failures: ClassVar[bool] = False
    """Whether it tells the tally why a member failed. The counts are then always shown."""
    is_discrete: ClassVar[bool] = False
    """Whether it is defined by its step of `dt`, so that a shorter one is no more accurate."""
    conserved: ClassVar[tuple[str, ...]] = ()
    """The fields whose sums no step changes."""

    def __init_subclass__(cls) -> None:
        if "ignores" not in vars(cls):
            others = tuple(name for name in cls.ignores if name != "model.integrator")
            has_rates = cls.tendency is not Model.tendency
            cls.ignores = others if has_rates else (*others, "model.integrator")

    def __setattr__(self, name: str, value: Any) -> None:
        """A subclass reads its parameters as it is made, and may add some, so they are numbers."""
        super().__setattr__(name, with_values(value) if name == "params" else value)

    @property
    def is_linear(self) -> bool:
        """Whether a step is a linear map of the state, plus perhaps a constant."""
        return False

    @property
    def is_proven_linear(self) -> bool:
        """Whether that follows from the equations. If only trials show it, take no short cut."""
        return self.is_linear

    def is_linear_with(self, params: Mapping[str, float]) -> bool:
        return self.is_linear

    @property
    def has_rates(self) -> bool:
        """Whether a step integrates `tendency`, and so may have any length."""
        return type(self).tendency is not Model.tendency

    @property
    def has_chance(self) -> bool:
        """Whether it draws its own steps; see `Stochastic`."""
        return False

    @property
    def has_plain_step(self) -> bool:
        """Whether it can step without drawing, as derivatives and repeated runs need."""
        return True

    def feasible(self, members: Array) -> Array:
        """Bring analysed members, one a row, into range, if cutting them off will not do."""
        return members

    @property
    def depends_on_time(self) -> bool:
        """Whether the rates may hold a pulse, which a solver that chooses its steps could miss."""
        return False

    def regime(self, t: Any, params: Mapping[str, Any]) -> Sequence[Any]:
        """Return numbers that change only when the rates switch in time; none if they never do."""
        return ()

    @abstractmethod
    def describe(self) -> Layout:
        """Say what the state holds. Callers use `layout`, which keeps the answer."""

    @abstractmethod
    def typical_state(self, rng: np.random.Generator) -> Array:
        """Return the default mean of the prior."""

    def prior(self, mean: Array, std: Array) -> Prior:
        """Return the prior with this mean and std; a model may give it correlations."""
        return (
            BoundedPrior(mean, std, self.layout) if self.layout.bounded_fields else Prior(mean, std)
        )

    def true_start(self, prior: Prior, rng: np.random.Generator) -> Array:
        """Return the state from which a twin's truth starts."""
        return prior.sample(1, rng)[0]

    def as_truth(self, start: float) -> "Model":
        """Return what carries a twin's truth from `start`: this model, or its exact solution."""
        return self

    def tendency(self, x: Array, t: float, /, *args: Any, **params: Any) -> Array:
        """Return dx/dt, as a new array."""
        raise NotImplementedError

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        """Return the state `dt` later, without noise, and leave `x` as it is."""
        regime = partial(self.regime, params=params)
        return self._integrate(self.tendency, regime, x, t, dt, params)

    def held(self, t: float, dt: float, params: Params) -> Params:
        """Return further parameters of `tendency`, which the model holds through a step."""
        return {}

    @property
    def has_rate_terms(self) -> bool:
        """Whether dx/dt has a term c dp/dt, for a parameter p and a constant c."""
        return False

    def rate_terms(self, params: Params) -> Array:
        """Return Σ c p, with the variables last. `tendency` leaves those terms out.

        x − Σ c p then has no such term, so no derivative is needed, and p may even jump.
        """
        raise NotImplementedError

    def _integrate(
        self,
        tendency: Callable[..., Array],
        regime: Regime,
        x: Array,
        t: float,
        dt: float,
        params: Params,
    ) -> Array:
        integrate: Integrator = runge_kutta
        if self.integrator == "stiff":
            is_timed = self.depends_on_time or self.formulas.depend_on_time
            integrate = partial(stiff_step, looks=LOOKS_PER_STEP if is_timed else 1)
        if regime(t):
            return across_switches(integrate, tendency, regime, x, t, dt, params)
        return integrate(tendency, x, t, dt, params)

    def derived_fields(self) -> tuple[Field, ...]:
        """Say what `derive` gives: fields that can be observed, and are no part of the state."""
        return ()

    def derive(self, x: Array, /, *args: Any, **params: Any) -> Array:
        """Return the derived fields, one after another; axes and parameters are as for `step`."""
        raise NotImplementedError

    def totals(self) -> list[str]:
        """Name the variables that return to 0 after each observation time, besides `reset`."""
        return []

    @property
    def stored_layout(self) -> Layout:
        """The first part of the state, which the files of members hold."""
        return self.layout

    def file_at(self, member: int, time: float) -> Path:
        """Return the file that holds all else of a stored member."""
        assert self.stored
        return self.stored.file_of(member)

    def notes(self) -> list[str]:
        """Say, for the summary, what was decided about how to run the model."""
        return []

    @classmethod
    def parameter_names(cls) -> list[str] | None:
        """Return the names that `params` may hold, or None if the user chooses them."""
        rule = cls.step if cls.tendency is Model.tendency else cls.tendency
        arguments = inspect.signature(rule).parameters.values()
        return [argument.name for argument in arguments if argument.kind is argument.KEYWORD_ONLY]

    def further_params(self) -> list[str]:
        """Name the parameters that the model's keys add to `parameter_names`."""
        return []

    def used_params(self) -> set[str]:
        """Return the names of the parameters that affect a step."""
        return set(self.params) - self._foreign_params

    def expression(
        self, text: str | float, key: str, variables: Collection[str] = ()
    ) -> Expression:
        """Parse what the user gave at `key`, which may name parameters, `t` and the `variables`.

        Its parameters then count as used, so call this before `check_params`, which `Experiment`
        does as it is made. Evaluate it on `StateSpace.parameters(states, time)`, or on the `params`
        that `move` is given, with `t` and the variables added. The result is a number, or one a
        member. `names` holds the names that it uses.
        """
        parsed = Expression(str(text), key, variables, dict.fromkeys([*self.params, "t"]))
        self.observed_params.update(self.formulas.behind(parsed.names))
        return parsed

    def own(self, params: Params) -> Params:
        """Leave out the names that only expressions use, which the model's rules do not take."""
        foreign = self._foreign_params
        return {n: v for n, v in params.items() if n not in foreign} if foreign else params

    def rates_under(self, x: Array, t: float, params: Params) -> Array:
        """Return `tendency`, given all the parameters."""
        return self.tendency(x, t, **self.own(self.formulas.at(params, t)))

    def step_under(self, x: Array, t: float, dt: float, params: Params) -> Array:
        """Return `step`, given all the parameters as `StateSpace.during` gives them."""
        if not (isinstance(params, Changing) and self.has_rates):
            return self.step(x, t, dt, **self.own(params))
        held = self.held(t, dt, params)

        def tendency(x: Array, t: Any, /, *, _members: Any = ..., **_: Any) -> Array:
            when = t
            if np.ndim(t) and _members is not ...:  # Each member has its own time, as at a switch.
                when = np.full(len(members["_members"]), t[0])
                when[_members] = t
            now = {name: v[_members] if np.ndim(v) else v for name, v in params.at(when).items()}
            now = dict(self.own({**now, **held}))
            if self.has_rate_terms:
                x = (x.T + self.rate_terms(now)).T
            if not np.ndim(t) or type(self).regime is not Model.regime:
                return self.tendency(x, t, **now)
            rates = np.empty(x.shape)  # A model with no switches of its own takes one time a call.
            for time in np.unique(t).tolist():
                own = {name: v[t == time] if np.ndim(v) else v for name, v in now.items()}
                rates[:, t == time] = self.tendency(x[:, t == time], time, **own)
            return rates

        def regime(t: Any) -> list[Any]:
            now = params.at(t)
            return [*self.formulas.regime(t, now), *self.regime(t, now)]

        # The stiff integrator may go on with some of the members, and then picks from each array.
        may_part = self.integrator == "stiff" and x.ndim == 2
        members = {"_members": np.arange(x.shape[1])} if may_part else {}
        if not self.has_rate_terms:
            return self._integrate(tendency, regime, x, t, dt, {**params, **members})
        x = (x.T - self.rate_terms(params.at(t))).T
        x = self._integrate(tendency, regime, x, t, dt, {**params, **members})
        return np.asarray((x.T + self.rate_terms(params.at(t + dt))).T)

    def check_params(self, true_params: Mapping[str, float]) -> None:
        """Refuse parameters that would have no effect. The operators must have been made."""
        of_truth = Formulas({**self.params, **true_params})
        for name in true_params:
            if name not in self.params and name not in of_truth.behind(self.params):
                raise InputError(
                    f"truth.params.{name} is not in model.params. "
                    + suggest(str(name), self.params)
                )
        used = self.used_params() | self.observed_params | self.noise_params | self.error_params
        used = self.formulas.behind(used) | of_truth.behind(used)
        for name, value in self.params.items():
            if name not in used:
                section = "estimate" if isinstance(value, EstimatedOnly) else "model.params"
                raise InputError(
                    f"{section}.{name} is used by neither the model nor the observations, nor by "
                    "any expression. Remove it, or check its spelling. "
                    + suggest(str(name), sorted(used.intersection(self.params)))
                )

    @cached_property
    def formulas(self) -> Formulas:
        formulas = Formulas(self.params)
        for name, value in self.params.items():
            if isinstance(value, Formula) and name in self.structural_params:
                raise InputError(f"{value.key} sets the model's shape or schedule. Give a number.")
            if isinstance(value, Formula) and name not in formulas.timed and not np.isfinite(value):
                raise InputError(
                    f"{value.key}: {value.text!r} is no finite number. Look for a division by 0, "
                    "and check the values in model.params that it uses."
                )
        return formulas

    @cached_property
    def layout(self) -> Layout:
        return self.describe()

    @cached_property
    def reset_variables(self) -> Array:
        return self.layout.select([*self.totals(), *self.reset], "model.reset")

    @cached_property
    def added_noise(self) -> Noise | None:
        """The noise that the keys ask for."""
        noise = noise_of_stds(self.noise_std, "model.noise_std", self.layout, self.params)
        if self.noise_covariance is None:
            return noise
        if noise:
            raise InputError("model.noise_covariance replaces model.noise_std. Remove one of them.")
        return noise_of_covariance(self.noise_covariance, "model.noise_covariance", self.layout)

    @cached_property
    def noise(self) -> Noise | None:
        """All that chance adds to `step`, as a Gaussian."""
        return self.added_noise

    @property
    def noise_params(self) -> set[str]:
        names = self.added_noise.names if self.added_noise else ()
        return self.params.keys() & self.formulas.behind(names)

    @cached_property
    def tally(self) -> Tally:
        """Forecasts of members go through it, so that those that fail are found and counted."""
        return Tally(self.max_failed_share)

    @cached_property
    def observed_params(self) -> set[str]:
        """The parameters that operators and expressions use; each adds its own when it is made."""
        return set()

    @cached_property
    def error_params(self) -> set[str]:
        """The parameters that the sizes of the observation errors use."""
        return set()

    @cached_property
    def _foreign_params(self) -> set[str]:
        names = self.parameter_names()
        return set() if names is None else self.params.keys() - {*names, *self.further_params()}

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Yield the time and length of each step from `start` to `end`."""
        return steps(start, end, self.dt)

    def move(
        self, x: Array, t: float, dt: float, end: float, params: Params, draws: Draws | None
    ) -> Array:
        """Take a step, and add its noise if given `draws`. `end` is `t + dt`, free of rounding."""
        moved = self.step_under(x, t, dt, params)
        return moved + self.noise.draw(x, t, dt, params, draws) if draws and self.noise else moved

    @cached_property
    def alone(self) -> StateSpace:
        """This model with no inputs, bounds or unknowns, as a spin-up or an analysis runs it."""
        return StateSpace(self, keeps_bounds=False)

"""Heads that move between compartments, in whole numbers or as differential equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.layout import Extended, Field, Layout
from daexp.models.noise import Noise
from daexp.models.own.base import check_names
from daexp.models.own.expressions import Expression
from daexp.models.own.transitions import MOST_HEADS, Flows, read_transition, whole_heads
from daexp.models.parameters import Params
from daexp.models.stochastic import Stochastic
from daexp.numerics.arrays import Array, NamedNumbers


@dataclass(kw_only=True)
class Compartments(Stochastic):
    """The state is the compartments, then each transition's count since the last observation."""

    transitions: dict[str, dict[str, str | float | None] | None] = key(
        "{name: {from: compartment, to: compartment, rate: per head, as an expression}}.", {}
    )
    stochastic: bool = key("Move whole heads by chance; false for differential equations.", True)

    may_be_predictable = True

    def __post_init__(self) -> None:
        given = {name: keys for name, keys in self.transitions.items() if keys is not None}
        if not given:
            raise InputError(
                "model.transitions is needed, as in "
                "'model.transitions={recovery:{from:I,to:R,rate:0.5}}'."
            )
        if self.stochastic and self.integrator != "rk4":
            raise InputError(
                "model.integrator has no effect on steps in whole numbers. Remove it, or set "
                "model.stochastic=false."
            )
        transitions = [read_transition(name, keys) for name, keys in given.items()]
        self.flows, self._counts = Flows(transitions), list(given)
        names = [*self.flows.compartments, *self._counts, *self.params]
        check_names(names, "model.transitions, with model.params,")
        if "t" in names:
            raise InputError("t is the time. Use another name in model.transitions and params.")
        others = dict.fromkeys([*self.params, "t"])
        self._formulas = [
            Expression(
                rate,
                f"model.transitions.{name}.rate",
                self.flows.compartments,
                others,
                self.formulas.timed,
            )
            for name, _, _, rate in transitions
        ]
        self._switches = [switch for formula in self._formulas for switch in formula.switches]

    @property
    def has_rates(self) -> bool:
        return not self.stochastic

    @property
    def has_chance(self) -> bool:
        return self.stochastic

    @property
    def depends_on_time(self) -> bool:
        return any("t" in formula.names for formula in self._formulas)

    @classmethod
    def parameter_names(cls) -> None:
        return None

    def regime(self, t: Any, params: Mapping[str, Any]) -> list[Any]:
        return [switch({**params, "t": t}) for switch in self._switches]

    def used_params(self) -> set[str]:
        return {name for formula in self._formulas for name in formula.names}

    def totals(self) -> list[str]:
        return self._counts

    def describe(self) -> Layout:
        return _WithCounts(self.flows.compartments, self._counts)

    def typical_state(self, rng: np.random.Generator) -> Array:
        raise InputError(
            "prior.mean is needed: the heads in each compartment at the start, as in "
            f"prior.mean.{self.flows.compartments[0]}=100."
        )

    def feasible(self, members: Array) -> Array:
        """Raise negative values to 0, and shrink the others so that each variable keeps its mean.

        Cutting off alone would make heads out of nothing at every analysis.
        """
        if not members.min() < 0:
            return members
        cut, mean = np.maximum(members, 0), members.mean(axis=0)
        return np.asarray(
            cut * np.divide(mean, cut.mean(axis=0), out=np.ones_like(mean), where=mean > 0)
        )

    def tendency(self, x: Array, t: float, /, *args: Any, **params: Any) -> Array:
        if self.stochastic:
            raise NotImplementedError
        flows = np.empty((len(self._counts), *x.shape[1:]))
        for j, rate in enumerate(self._typed_rates(x, t, params)):
            source = self.flows.sources[j]
            flows[j] = rate if source is None else rate * x[source]
        return self.flows.added_to(np.zeros(x.shape), flows)

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        if not self.stochastic:
            return super().step(x, t, dt, **params)
        return self.flows.added_to(x.copy(), self.flows.mean(x, self.rates(x, t, params), dt))

    def random_step(
        self, x: Array, t: float, dt: float, rng: np.random.Generator, params: Params
    ) -> Array:
        x, size = x.copy(), len(self.flows.compartments)
        failed: Any = False
        with np.errstate(all="ignore"):
            heads = x[:size].astype(np.int64)
            if not ((heads == x[:size]).all() and heads.min() >= 0 and heads.max() <= MOST_HEADS):
                failed = ~(x[:size] <= MOST_HEADS).all(axis=0)
                x[:size] = whole_heads(np.where(failed, 0, np.maximum(x[:size], 0)), rng)
                heads = x[:size].astype(np.int64)
            rates = self.rates(x, t, params)
            for j, rate in enumerate(rates):
                if (is_nan := np.isnan(rate)).any():
                    failed, rates[j] = failed | is_nan, np.where(is_nan, 0, rate)
            x = self.flows.added_to(x, self.flows.drawn(heads, rates, dt, rng))
        return np.where(failed, np.nan, x) if np.any(failed) else x

    def matched_noise(self) -> Noise:
        return _FlowNoise(self)

    def rates(self, x: Array, t: float, params: Params) -> list[Any]:
        """Return the rates of a step in whole numbers, none of them negative."""
        rates = self._typed_rates(x, t, params)
        for j, rate in enumerate(rates):
            if np.min(rate) >= 0:
                continue
            # An estimate may stray below 0 in some members. In all of them, it is a mistake.
            if np.max(rate) < 0 <= x.min():
                raise InputError(
                    f"model.transitions.{self._counts[j]}.rate is negative at time {t:g}. Give "
                    "its parameters bounds, or write it as max(...,0)."
                )
            rates[j] = np.maximum(rate, 0)
        return rates

    def _typed_rates(self, x: Array, t: float, params: Params) -> list[Any]:
        values = {**params, **dict(zip(self.flows.compartments, x, strict=False)), "t": t}
        with np.errstate(all="ignore"):
            rates = [formula.evaluate(values) for formula in self._formulas]
        for j, source in enumerate(self.flows.sources):
            # Nobody leaves an empty compartment, though a rate such as I/(S+I) is then 0/0.
            if source is not None and not np.isfinite(rates[j]).all():
                rates[j] = np.where(x[source] == 0, 0, rates[j])
        return rates


class _FlowNoise(Noise):
    def __init__(self, model: Compartments) -> None:
        self._model = model
        self.sources = np.arange(len(model.flows.compartments), model.layout.size)

    def increments(self, normal: Array, x: Array, t: float, dt: float, params: Params) -> Array:
        flows, rates = self._model.flows, self._model.rates(x, t, params)
        return flows.added_to(np.zeros(x.shape), flows.deviations(normal.T, x, rates, dt))


class _WithCounts(Extended):
    """A start or a noise is given for the compartments. What it leaves out is 0."""

    def __init__(self, compartments: list[str], counts: list[str]) -> None:
        super().__init__(
            *([Field(n, lower=0.0) for n in names] for names in (compartments, counts))
        )

    def clip(self, states: Array) -> Array:
        """Whole heads never fall below 0, and a look is far quicker than a copy of them all."""
        return states if states.min(initial=0) == 0 else np.maximum(states, 0)

    def per_variable(self, values: NamedNumbers, key: str) -> Array:
        if isinstance(values, dict) and not key.startswith("method."):
            return np.nan_to_num(self.by_name(values, key))
        return super().per_variable(values, key)

"""What the prostate models share: a treatment that is switched on and off."""

import inspect
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.layout import Extended, Field, Layout
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array, NamedNumbers

FEWEST_CELLS = 1e-12
"""A population that an analysis has wiped out must be able to grow back."""
LEAST_QUOTA = 0.01
"""Growth rates divide by a cell's androgen."""
_FASTEST_STARVING = 2.0  # A day. Runge-Kutta is stable with it up to a step of over a day.


def quota_growth(mu: Any, least: Any, quota: Any) -> Any:
    """Return Droop's rate μ (1 − q / Q), but no faster a decline than a step can follow.

    An analysis can leave Q near zero, where the rate has no limit. The cells die out either way.
    """
    return np.maximum(mu * (1 - least / np.maximum(quota, LEAST_QUOTA)), -_FASTEST_STARVING)


@dataclass(kw_only=True)
class Thresholds:
    lower: float = key("Treatment stops at a visit with less PSA than this.", at_least=0)
    upper: float = key("Treatment resumes at a visit with more PSA than this.", above=0)
    every: float = key("The days between visits, counted from `start`.", 28.0, above=0)
    start: float | None = key(
        "The first such visit, by default day 0. Until then the schedule or u decides.", None
    )

    def __post_init__(self) -> None:
        if self.lower >= self.upper:
            raise InputError("model.thresholds.lower must lie under model.thresholds.upper.")

    @property
    def first(self) -> float:
        return self.start or 0.0


class _WithTreatment(Extended):
    """A start that leaves the treatment out is on it, as the usual schedule is."""

    def per_variable(self, values: NamedNumbers, key: str) -> Array:
        state = super().per_variable(values, key)
        is_given = "treated" in values if isinstance(values, dict) else np.size(values) == self.size
        is_start = key in ("prior.mean", "truth.start")
        return np.append(state[:-1], 1.0) if is_start and not is_given else state


@dataclass(kw_only=True)
class Treated(Model):
    """The treatment u is 1 or 0 by a schedule, unless the parameter `u` is given.

    Thresholds remember which was crossed last, so they add the treatment to the state.
    """

    treatment: list[list[float]] | None = key(
        "[[start,end],...] of the treatment; by default days_on and days_off alternate.", None
    )

    thresholds: Thresholds | None = key("Switch the treatment by the PSA at each visit.", None)

    time_unit: ClassVar[str] = "days"
    structural_params: ClassVar[tuple[str, ...]] = ("days_on", "days_off")
    may_be_predictable: ClassVar[bool] = True
    usual_start: ClassVar[tuple[float, ...]]

    def __post_init__(self) -> None:
        for interval in self.treatment or ():
            if len(interval) != 2 or interval[0] >= interval[1]:
                raise InputError(
                    f"model.treatment holds {interval}. Give each interval as [start,end] in "
                    "days, with the start first."
                )
        if self.treatment is not None and "u" in self.params:
            raise InputError(
                "model.treatment has no effect once u is given, in model.params or obs.inputs. "
                "Remove one of them."
            )
        has_course = self.treatment is not None or "u" in self.params
        if has_course and self.thresholds and self.thresholds.start is None:
            raise InputError(
                "model.thresholds would override the treatment that you gave, from day 0 on. "
                "Give model.thresholds.start, the day on which they take over."
            )
        if self.params["days_on"] <= 0 or self.params["days_off"] < 0:
            raise InputError(
                "model.params.days_on must be above 0, and days_off at least 0. For no treatment "
                "at all, give model.params.u=0."
            )

    @abstractmethod
    def fields(self) -> list[Field]:
        """Return the model's own variables."""

    def describe(self) -> Layout:
        if self.thresholds:
            return _WithTreatment(self.fields(), [Field("treated")])
        return Extended(self.fields(), [])

    def typical_state(self, rng: np.random.Generator) -> Array:
        return self.layout.per_variable(list(self.usual_start), "prior.mean")

    def psa(self, x: Array, params: Params) -> Any:
        return x[self.layout.slices["P"].start]

    @abstractmethod
    def rates(self, state: Array, /, *args: Any, **params: Any) -> Array:
        """Return dx/dt under the treatment `u`."""

    @classmethod
    def parameter_names(cls) -> list[str]:
        arguments = inspect.signature(cls.rates).parameters.values()
        return ["days_on", "days_off", *(a.name for a in arguments if a.kind is a.KEYWORD_ONLY)]

    def notes(self) -> list[str]:
        if not (rule := self.thresholds):
            return self._schedule_notes()
        return [
            *(self._schedule_notes() if rule.first > 0 else ()),
            f"From day {rule.first:g}, a visit each {rule.every:g} days stops the treatment under "
            f"a PSA of {rule.lower:g}, and resumes it over {rule.upper:g}.",
        ]

    def _schedule_notes(self) -> list[str]:
        if "u" in self.params:
            return ["Treatment: the parameter u; days_on and days_off are not used."]
        if self.treatment is not None:
            return ["Treatment: model.treatment; days_on and days_off are not used."]
        on, off = self.params["days_on"], self.params["days_off"]
        return [f"Treatment: on for {on:g} days and off for {off:g}, repeating from time 0."]

    def tendency(self, x: Array, t: float, /, *args: Any, **params: Any) -> Array:
        on, off = params.pop("days_on"), params.pop("days_off")
        if self.thresholds:
            return np.concatenate([self.rates(x[:-1], **params | {"u": x[-1]}), 0 * x[-1:]])
        if "u" not in params:
            params["u"] = self._scheduled(t, on, off)
        return self.rates(x, **params)

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        return super().step(x, t, dt, **params, **self.held(t, dt, params))

    def step_under(self, x: Array, t: float, dt: float, params: Params) -> Array:
        if rule := self.thresholds:
            x = x.astype(float)
            x[-1] = self._decided(rule, x, t, dt, params)
        return super().step_under(x, t, dt, params)

    def _decided(self, rule: Thresholds, x: Array, t: float, dt: float, params: Params) -> Any:
        """A visit decides as the step that holds it begins. An analysis leaves fractions."""
        before = t - 1e-6 * self.dt
        visit = max(math.ceil((before - rule.first) / rule.every), 0)
        is_due = rule.first + visit * rule.every < before + dt
        planned = {**params, **self.held(t, dt, params)}["u"]
        if not (visit or is_due):
            return planned
        treated = 1.0 * (x[-1] > 0.5) if visit else planned
        if not is_due:
            return treated
        psa = self.psa(x, params)
        return np.where(psa < rule.lower, 0.0, np.where(psa > rule.upper, 1.0, treated))

    def held(self, t: float, dt: float, params: Params) -> Params:
        """The treatment is that of the step's middle, so that no stage sees the next phase."""
        if "u" in params:
            return {}
        return {"u": self._scheduled(t + dt / 2, params["days_on"], params["days_off"])}

    def _scheduled(self, t: float, on: Any, off: Any) -> Any:
        if self.treatment is None:
            return 1.0 * (t % (on + off) < on)
        return float(any(start <= t < end for start, end in self.treatment))

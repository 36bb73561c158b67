"""What the prostate models share: a treatment that is switched on and off."""

import inspect
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.base import Model
from daexp.models.parameters import Params
from daexp.numerics.arrays import Array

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
class Treated(Model):
    """The treatment u is 1 or 0 by a schedule, unless the parameter `u` is given."""

    treatment: list[list[float]] | None = key(
        "[[start,end],...] of the treatment; by default days_on and days_off alternate.", None
    )

    time_unit: ClassVar[str] = "days"
    structural_params: ClassVar[tuple[str, ...]] = ("days_on", "days_off")
    may_be_predictable: ClassVar[bool] = True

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
        if self.params["days_on"] <= 0 or self.params["days_off"] < 0:
            raise InputError(
                "model.params.days_on must be above 0, and days_off at least 0. For no treatment "
                "at all, give model.params.u=0."
            )

    @abstractmethod
    def rates(self, state: Array, /, *args: Any, **params: Any) -> Array:
        """Return dx/dt under the treatment `u`."""

    @classmethod
    def parameter_names(cls) -> list[str]:
        arguments = inspect.signature(cls.rates).parameters.values()
        return ["days_on", "days_off", *(a.name for a in arguments if a.kind is a.KEYWORD_ONLY)]

    def notes(self) -> list[str]:
        if "u" in self.params:
            return ["Treatment: the parameter u; days_on and days_off are not used."]
        if self.treatment is not None:
            return ["Treatment: model.treatment; days_on and days_off are not used."]
        on, off = self.params["days_on"], self.params["days_off"]
        return [f"Treatment: on for {on:g} days and off for {off:g}, repeating from time 0."]

    def tendency(self, x: Array, t: float, /, *args: Any, **params: Any) -> Array:
        on, off = params.pop("days_on"), params.pop("days_off")
        if "u" not in params:
            params["u"] = self._scheduled(t, on, off)
        return self.rates(x, **params)

    def step(self, x: Array, t: float, dt: float, /, *args: Any, **params: Any) -> Array:
        return super().step(x, t, dt, **params, **self.held(t, dt, params))

    def held(self, t: float, dt: float, params: Params) -> Params:
        """The treatment is that of the step's middle, so that no stage sees the next phase."""
        if "u" in params:
            return {}
        return {"u": self._scheduled(t + dt / 2, params["days_on"], params["days_off"])}

    def _scheduled(self, t: float, on: Any, off: Any) -> Any:
        if self.treatment is None:
            return 1.0 * (t % (on + off) < on)
        return float(any(start <= t < end for start, end in self.treatment))

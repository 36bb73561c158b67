"""No model at all, for an analysis alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from daexp.models.integrators import steps
from daexp.models.layout import Field, Layout
from daexp.models.own.base import SizedModel
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class NoModel(SizedModel):
    """Nothing is forecast: the method starts anew from the prior at each time."""

    dt: None = None  # type: ignore[assignment]

    ignores: ClassVar[tuple[str, ...]] = (
        *("model.noise_std", "model.noise_covariance", "model.reset", "model.integrator"),
        *("model.max_failed_share", "run.forecast", "run.forecast_every", "model_error"),
        *("obs.doses", "obs.time_mean", "run.forecast_event"),
    )
    has_memory = False
    pauses_cheaply = False
    is_linear = True
    is_discrete = True

    def __post_init__(self) -> None:
        self.size = self.size or (None if self.stored else self.count)

    def used_params(self) -> set[str]:
        return set()

    def steps(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        return steps(start, end, math.inf)

    def step(self, x: Array, t: float, dt: float, /, **params: Any) -> Array:
        return x


def naming(names: list[str]) -> NoModel:
    """Return a model that has just these variables, whatever characters their names hold."""
    model = NoModel(size=len(names))
    model.layout = Layout(*map(Field, names))
    return model

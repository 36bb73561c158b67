"""The extended Kalman filter."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.methods.kalman.inflation import InflatedFilter
from daexp.methods.kalman.transforms import Function, Propagated, linearized
from daexp.models.derivatives.differences import differentiate
from daexp.models.parameter_checks import require_parameter
from daexp.models.state_space import StateSpace
from daexp.numerics.arrays import Array


@dataclass(kw_only=True)
class ExtendedKalmanFilter(InflatedFilter):
    """The Kalman filter on the tangents of the model and the operator (Jazwinski 1970).

    xᶠ = M(xᵃ) and Pᶠ = M′ Pᵃ M′ᵀ + Q + τ² G Σ Gᵀ, for G = ∂(dx/dt)/∂θ and parameter errors Σ.
    A wrong parameter pushes the state the same way all through an interval τ, so at short times
    its error variance grows as τ², where noise gives τ (Carrassi, Vannitsem and Nicolis 2008).
    """

    parameter_error: dict[str, float] = key(
        "{parameter: std}: how wrong the model's parameters may be.", {}, above=0
    )
    parameter_error_law: Literal["deterministic", "white"] = key(
        "Whether that error's variance grows with the interval's square, or with the interval.",
        "deterministic",
        only_if=("parameter_error",),
    )

    adaptive: ClassVar[tuple[float, float]] = (0.03, 2.0)

    def check(self, model: StateSpace) -> None:
        super().check(model)
        model.formulas.refuse(self.parameter_error, "method.parameter_error")
        for name in self.parameter_error:
            require_parameter(name, model.params, f"method.parameter_error.{name}")
            if f"estimate.{name}" in model.layout.slices:
                raise InputError(
                    f"method.parameter_error.{name} has no effect, since {name} is estimated. "
                    "Remove one of the two."
                )

    def transform(self, function: Function, mean: Array, root: Array) -> Propagated:
        return linearized(function, mean, root)

    def propagate(self, mean: Array, root: Array, start: float, end: float) -> Propagated:
        forecast = super().propagate(mean, root, start, end)
        if not self.parameter_error or end == start:
            return forecast
        growth = (
            end - start if self.parameter_error_law == "deterministic" else math.sqrt(end - start)
        )
        added = np.vstack([forecast.rest, growth * self._tendency_errors(mean, start, end)])
        return forecast._replace(rest=added)

    def _tendency_errors(self, mean: Array, start: float, end: float) -> Array:
        """Return how one std of each parameter changes the rate over the first step, a row each."""
        t, dt = next(self.model.steps(start, end))
        names, stds = list(self.parameter_error), np.diag(list(self.parameter_error.values()))

        def first_step(rows: Array) -> Array:
            params = dict(zip(names, rows.T, strict=True))
            return self.model.advance(np.tile(mean, (len(rows), 1)), t, t + dt, params=params)

        values = np.array([self.model.params[name] for name in names])
        return differentiate(first_step, values, stds) / dt

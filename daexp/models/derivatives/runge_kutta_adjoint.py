"""The tangent and adjoint of the classical Runge–Kutta scheme, written once for every model.

A model whose step is that scheme may define, with variables on the first axis as in `tendency`:

- `tendency_vjp(x, t, v, **params)`: vᵀ ∂f/∂x, as a new array. This makes the adjoint exact.
- `tendency_jvp(x, t, d, **params)`: ∂f/∂x d, as a new array; by central differences otherwise.
- `parameter_slope(name, x, t, **params)`: ∂f/∂(that parameter); by central differences otherwise.
- `step_vjp(x, t, dt, v, **params)`: the adjoint of a whole step, for one state and one `v`. It is
  worth writing only where `step` has a quicker way for one state.

`x` may have one column where `v` or `d` has many.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from daexp.models.derivatives.differences import difference_steps, lengths_along
from daexp.models.integrators import runge_kutta
from daexp.models.parameters import Changing, Params
from daexp.numerics.arrays import Array


class RungeKuttaTape:
    """A forecast that keeps the state of every stage. Arrays in and out have one state a row."""

    def __init__(
        self,
        model: Any,
        states: Array,
        start: float,
        end: float,
        params: Params,
        estimated: Sequence[str],
        scale: Array,
    ) -> None:
        """Derivatives are also taken by the `estimated` ones among the parameters.

        `scale` has an entry for each variable, and then for each of those parameters.
        """
        size, self._model, self._names = states.shape[-1], model, list(estimated)
        self._scale = scale[:size]
        self._parameter_scales = dict(zip(estimated, scale[size:], strict=True))
        self._params = model.own(params)
        self._changing = params if isinstance(params, Changing) else None
        is_plain = states.ndim == 1 and not estimated and self._changing is None
        self._by_steps = hasattr(model, "step_vjp") and is_plain
        self._recorded: list[tuple[Array, float]] = []
        self._steps: list[tuple[Array, float, float]] = []
        x = np.ascontiguousarray(states.T)
        for t, dt in model.steps(start, end):
            self._steps.append((x, t, dt))
            if self._by_steps:
                x = model.step(x, t, dt, **self._params)
            else:
                x = runge_kutta(self._recording, x, t, dt, self._params)
        self.forecast = x.T

    def tangent(self, directions: Array, changes: Array) -> Array:
        """Return the forecast's response to `directions` and to `changes` of the parameters."""
        d = np.ascontiguousarray(directions.T)
        product = getattr(self._model, "tendency_jvp", self._by_differences)
        stages = enumerate(self._stages)

        def rate(d: Array, _: float) -> Array:
            index, (x, t) = next(stages)
            result = product(_beside(x, d), t, d, **self._at(t))
            for slopes, change in zip(self._slopes, changes.T, strict=True):
                result += _beside(slopes[index], d) * change
            return result

        for _, _, dt in self._steps:
            d = runge_kutta(rate, d, 0.0, dt, {})
        return d.T

    def adjoint(self, gradients: Array) -> tuple[Array, Array]:
        """Carry gradients by the forecast back to the first state, and to the parameters."""
        v = np.ascontiguousarray(gradients.T)
        by_parameter = np.zeros((len(self._names), *v.shape[1:]))
        if self._by_steps and v.ndim == 1:
            for x, t, dt in reversed(self._steps):
                v = self._model.step_vjp(x, t, dt, v, **self._params)
            return v, by_parameter
        product, index = self._model.tendency_vjp, len(self._stages)
        for _, _, dt in reversed(self._steps):
            sixth, third, weight = v * (dt / 6), v * (dt / 3), None
            # Each stage's weight in the step, and the length by which the stage before feeds it.
            for share, reach in ((sixth, dt), (third, dt / 2), (third, dt / 2), (sixth, 0.0)):
                index -= 1
                x, t = self._stages[index]
                if weight is None:
                    weight = share
                else:
                    weight += share
                for row, slopes in enumerate(self._slopes):
                    by_parameter[row] += np.add.reduce(_beside(slopes[index], v) * weight)
                weight = product(_beside(x, v), t, weight, **self._at(t))
                v = v + weight
                if reach:
                    weight *= reach
        return v.T, by_parameter.T

    def _recording(self, x: Array, t: float, /, **_: Any) -> Array:
        self._recorded.append((x, t))
        return self._model.tendency(x, t, **self._at(t))

    def _at(self, t: float) -> Params:
        return self._params if self._changing is None else self._model.own(self._changing.at(t))

    @cached_property
    def _stages(self) -> list[tuple[Array, float]]:
        if self._by_steps:
            for x, t, dt in self._steps:
                runge_kutta(self._recording, x, t, dt, self._params)
        return self._recorded

    @cached_property
    def _slopes(self) -> list[list[Array]]:
        """∂f/∂parameter, for each parameter and stage."""
        slope = getattr(self._model, "parameter_slope", self._slope_by_differences)
        params, stages = self._params, self._stages
        return [
            [slope(name, x, t, **self._at(t)) if name in params else 0 * x for x, t in stages]
            for name in self._names
        ]

    def _slope_by_differences(self, name: str, x: Array, t: float, /, **params: Any) -> Array:
        step = difference_steps(params[name], self._parameter_scales[name])
        ahead, behind = (
            self._model.tendency(x, t, **params | {name: params[name] + move})
            for move in (step, -step)
        )
        return (ahead - behind) / (2 * step)

    def _by_differences(self, x: Array, t: float, d: Array, /, **params: Any) -> Array:
        length = lengths_along(d, x, _beside(self._scale, x), axis=0)
        ahead, behind = (self._model.tendency(x + m * d, t, **params) for m in (length, -length))
        return (ahead - behind) / (2 * length)


def _beside(x: Array, columns: Array) -> Array:
    return x[:, None] if 0 < x.ndim < columns.ndim else x

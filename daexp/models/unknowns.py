"""`estimate`: unknown parameters, each carried as a free number that maps into its bounds."""

import graphlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.parameter_checks import checked_ends, require_parameter
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.numerics.bounds import free_gaussian, to_bounded, widest_std


@dataclass(kw_only=True)
class Unknown:
    mean: float | None = key("The prior mean; the model's own value by default.", None)
    std: float = key("The prior standard deviation, in the parameter's units.", above=0)
    bounds: list[float | None] | None = key("[low,high], with null for an open end.", None)
    below: str | None = key("Another parameter that this one stays under.", None)
    timescale: float | None = key(
        "Let it vary in time, forgetting its value over this time.", None, above=0
    )

    @property
    def ends(self) -> tuple[float, float]:
        return checked_ends(self.bounds or (None, None), "estimate.*.bounds")


class Unknowns:
    """The estimated parameters of a model. Their free numbers lie on the last axis, in order."""

    def __init__(self, keys: Mapping[str, Unknown], params: Mapping[str, float]) -> None:
        self.keys = keys
        self.names = list(keys)
        self._fixed = params
        for name in keys:
            self._check_keys(name)
        self.means = {n: params[n] if u.mean is None else u.mean for n, u in keys.items()}
        self._order = self._ordered()
        pairs = [self._free_prior(name) for name in keys]
        self.prior = Prior(*np.array(pairs).reshape(-1, 2).T)
        """The Gaussian prior of the free numbers."""
        self.rates = np.array([1 / (unknown.timescale or math.inf) for unknown in keys.values()])
        """How fast each forgets its value; 0 for a constant."""

    def values(self, free: Array) -> dict[str, Array]:
        """Return each parameter in its own units."""
        values: dict[str, Any] = {}
        for index, name in self._order:
            unknown = self.keys[name]
            lower, upper = unknown.ends
            column = np.array(free[..., index])
            if unknown.below:
                ceiling = values.get(unknown.below, self._fixed[unknown.below])
                values[name] = to_bounded(column, lower, np.asarray(np.minimum(ceiling, upper)))
            else:
                values[name] = to_bounded(column, lower, upper)
        return {name: values[name] for name in self.names}

    def drift(self, free: Array, span: float, rng: np.random.Generator | None) -> Array:
        """Advance the free numbers as Ornstein–Uhlenbeck processes that keep their prior."""
        if not span or not self.rates.any():
            return free
        change = np.expm1(-self.rates * span) * (free - self.prior.mean)
        if rng is not None:
            kick = self.prior.std * np.sqrt(-np.expm1(-2 * self.rates * span))
            varying = self.rates > 0
            shape = (*free.shape[:-1], int(varying.sum()))
            change[..., varying] += kick[varying] * rng.standard_normal(shape)
        return free + change

    def _check_keys(self, name: str) -> None:
        unknown = self.keys[name]
        require_parameter(name, self._fixed, f"estimate.{name}")
        if unknown.bounds is not None:
            checked_ends(unknown.bounds, f"estimate.{name}.bounds")
        if (below := unknown.below) is not None:
            require_parameter(below, self._fixed, f"estimate.{name}.below names {below}, which")

    def _ordered(self) -> list[tuple[int, str]]:
        """Return the parameters so that each comes after the one that it stays under."""
        graph = {name: [u.below] if u.below in self.keys else [] for name, u in self.keys.items()}
        try:
            names = [str(name) for name in graphlib.TopologicalSorter(graph).static_order()]
        except graphlib.CycleError as error:
            raise InputError(
                f"The keys estimate.*.below go round in a circle ({' < '.join(error.args[1])}). "
                "Remove one."
            ) from None
        return [(self.names.index(name), name) for name in names]

    def _free_prior(self, name: str) -> tuple[float, float]:
        unknown, mean = self.keys[name], np.array([self.means[name]])
        lower, upper = unknown.ends
        if other := unknown.below:
            upper = min(upper, self.means.get(other, self._fixed[other]))
            if other in self.keys and self.keys[other].ends[0] < lower:
                raise InputError(
                    f"{other} could fall under {lower:g}, which would leave no room for {name} "
                    f"below it. Give estimate.{other}.bounds a lower end of at least {lower:g}."
                )
        widest = widest_std(mean, lower, upper)[0]
        if not widest:
            raise InputError(
                f"estimate.{name}.mean={mean[0]:g} must lie strictly between {lower:g} and "
                f"{upper:g}. Move it, or widen the bounds."
            )
        if unknown.std >= widest:
            raise InputError(
                f"estimate.{name}.std={unknown.std:g} is too wide for a mean of {mean[0]:g} "
                f"between {lower:g} and {upper:g}. Use under {widest:.3g}, or widen the bounds."
            )
        free_mean, free_std = free_gaussian(mean, np.array([unknown.std]), lower, upper)
        return free_mean[0], free_std[0]

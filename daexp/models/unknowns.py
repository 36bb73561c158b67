"""`estimate`: unknown parameters, each carried as a free number that maps into its bounds."""

import graphlib
import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from daexp.errors import InputError
from daexp.keys import key
from daexp.models.inputs import Input
from daexp.models.parameter_checks import checked_ends, require_parameter
from daexp.models.prior import Prior
from daexp.numerics.arrays import Array
from daexp.numerics.bounds import (
    FAR,
    eased_under,
    free_gaussian,
    near_ends,
    to_bounded,
    to_free,
    widest_std,
)
from daexp.numerics.draws import Draws

_ROUNDING = 0.2  # In stds: the width over which a parameter eases in under another.


@dataclass(kw_only=True)
class Unknown:
    mean: float | None = key("The prior mean; the model's own value by default.", None)
    std: float | None = key(
        "The prior standard deviation, in the parameter's units.", None, above=0
    )
    distribution: Literal["gaussian", "uniform", "loguniform"] = key(
        "The prior's law; a uniform or loguniform one fills the bounds, and needs no std.",
        "gaussian",
    )
    bounds: list[float | None] | None = key("[low,high], with null for an open end.", None)
    below: str | None = key("Another parameter that this one stays under.", None)
    timescale: float | None = key(
        "Let it vary in time, forgetting its value over this time.", None, above=0
    )
    across: Literal["separate", "shared", "random"] | None = key(
        "With obs.by: a value for each series (the default), one for all, or normal across them.",
        None,
    )

    @cached_property
    def ends(self) -> tuple[float, float]:
        return checked_ends(self.bounds or (None, None), "estimate.*.bounds")

    @property
    def is_flat(self) -> bool:
        return self.distribution != "gaussian"

    def flat_moments(self, name: str) -> tuple[float, float]:
        """Return the mean and std of a uniform or log-uniform law."""
        low, high = checked_ends(self.bounds or (None, None), f"estimate.{name}.bounds")
        is_log = self.distribution == "loguniform"
        if math.isinf(high - low) or (is_log and low <= 0):
            raise InputError(
                f"estimate.{name}.distribution={self.distribution} needs estimate.{name}.bounds "
                f"with two ends{' above 0' * is_log}, as in [0.1,10]."
            )
        if not is_log:
            return (low + high) / 2, (high - low) / math.sqrt(12)
        width = math.log(high) - math.log(low)
        excess = width / 2 / math.tanh(width / 2) - 1 if width > 1e-3 else width**2 / 12
        return (high - low) / width, (high - low) / width * math.sqrt(excess)

    def flat_values(self, free: Array) -> Array:
        """Map standard normal numbers to that law."""
        from scipy.special import ndtr

        (low, high), share = self.ends, ndtr(free)
        if self.distribution == "uniform":
            return np.asarray(np.minimum(low + (high - low) * share, high))
        return np.asarray(np.clip(low ** (1 - share) * high**share, low, high))

    def guess(self, name: str) -> float | None:
        """Return a value for the parameter, if these keys alone give one."""
        return self.flat_moments(name)[0] if self.mean is None and self.is_flat else self.mean


class _Range(NamedTuple):
    """What a free number is mapped into."""

    lower: float
    upper: float
    share_of: str | None
    """The parameter that is the upper end, if it is lower than `upper`."""


class Unknowns:
    """The estimated parameters of a model. Their free numbers lie on the last axis, in order."""

    def __init__(
        self,
        keys: Mapping[str, Unknown],
        params: Mapping[str, float],
        columns: Mapping[str, Input] | None = None,
    ) -> None:
        """`columns` gives the prior means of those that follow one."""
        self.keys, self.columns = keys, columns or {}
        self._time: float | None = None
        self.names = list(keys)
        self._fixed = params
        for name, unknown in keys.items():
            checked_ends(unknown.bounds or (None, None), f"estimate.{name}.bounds")
        for name in keys:
            self._check_keys(name)
        moments = {name: self._moments(name) for name in keys}
        self.means = {name: mean for name, (mean, _) in moments.items()}
        self.stds = {name: std for name, (_, std) in moments.items()}
        for name, column in self.columns.items():
            self._check_column(name, column)
            self.means[name] = float(column.values[0])
        self._order = self._ordered()
        self.choose_maps()
        self.rates = np.array([1 / (unknown.timescale or math.inf) for unknown in keys.values()])
        """How fast each forgets its value; 0 for a constant."""

    def choose_maps(self, *, everywhere: bool = False) -> None:
        """Map into the limits that shape the prior, or `everywhere`; the rest only cut it off."""
        self._ranges = {
            name: _Range(*unknown.ends, unknown.below) if everywhere else self._near(name)
            for name, unknown in self.keys.items()
        }
        pairs = [self._free_prior(name) for name in self.keys]
        self.prior = Prior(*np.array(pairs).reshape(-1, 2).T)
        """The Gaussian prior of the free numbers."""

    @property
    def tied(self) -> list[int]:
        """The places of the free numbers that `below` joins, and whose correlation so matters."""
        pairs = [{name, u.below} for name, u in self.keys.items() if u.below in self.keys]
        return [index for index, name in enumerate(self.names) if any(name in p for p in pairs)]

    def at(self, time: float) -> "Unknowns":
        """Return these, with the time that `values` takes if it is given none."""
        other = copy(self)
        other._time = time
        return other

    def values(self, free: Array, time: Any = None, near: float | None = None) -> dict[str, Array]:
        """Return each parameter in its own units. `time` and `near` are as for `Input.at`."""
        known: dict[str, Any] = dict(self._fixed)
        time = self._time if time is None else time
        for index, name in self._order:
            unknown, (lower, upper, shared) = self.keys[name], self._ranges[name]
            column = np.array(free[..., index])
            if name in self.columns and time is not None:
                # A free number keeps its place within a prior that moves with the column.
                mean, std = _free_about(
                    self.columns[name].at(time, near), self.stds[name], lower, upper
                )
                column = mean + std / self.prior.std[index] * (column - self.prior.mean[index])
            if unknown.is_flat:
                value = unknown.flat_values(column)
            elif shared:
                value = to_bounded(column, lower, np.asarray(np.minimum(known[shared], upper)))
            elif unknown.below:
                ceiling = to_free(np.asarray(known[unknown.below]), lower, upper)
                column = eased_under(column, ceiling, _ROUNDING * self.prior.std[index])
                value = np.minimum(to_bounded(column, lower, upper), known[unknown.below])
            else:
                value = to_bounded(column, lower, upper)
            known[name] = value if (lower, upper) == unknown.ends else np.clip(value, *unknown.ends)
        return {name: known[name] for name in self.names}

    def kick(self, span: float) -> Array:
        """Return the std of what is drawn for each free number over this time."""
        return self.prior.std * np.sqrt(-np.expm1(-2 * self.rates * span))

    def drift(self, free: Array, span: float, rng: Draws | None) -> Array:
        """Advance the free numbers as Ornstein–Uhlenbeck processes that keep their prior."""
        if not span or not self.rates.any():
            return free
        change = np.expm1(-self.rates * span) * (free - self.prior.mean)
        if rng is not None:
            varying = self.rates > 0
            shape = (*free.shape[:-1], int(varying.sum()))
            change[..., varying] += self.kick(span)[varying] * rng.standard_normal(shape)
        return free + change

    def _moments(self, name: str) -> tuple[float, float]:
        unknown = self.keys[name]
        if unknown.is_flat:
            return unknown.flat_moments(name)
        if unknown.std is None:
            raise InputError(
                f"estimate.{name}.std is needed: the prior standard deviation, in the parameter's "
                f"units. Or give bounds, and estimate.{name}.distribution=uniform."
            )
        return self._fixed[name] if unknown.mean is None else unknown.mean, unknown.std

    def _near(self, name: str) -> _Range:
        """A share of an uncertain parameter bends the posterior, so it is kept for close priors."""
        unknown, mean = self.keys[name], self.means[name]
        lower, upper = map(
            float, near_ends(np.array(mean), np.array(self.stds[name]), *unknown.ends)
        )
        if other := unknown.below:
            gap = self.means.get(other, self._fixed[other]) - mean
            is_estimated = other in self.keys
            reach = (
                math.hypot(self.stds[name], self.stds[other])
                if is_estimated
                else FAR * self.stds[name]
            )
            other = None if gap > reach else other
        return _Range(lower, upper, other)

    def _check_keys(self, name: str) -> None:
        unknown = self.keys[name]
        require_parameter(name, self._fixed, f"estimate.{name}")
        if (below := unknown.below) is not None:
            if unknown.is_flat:
                raise InputError(
                    f"estimate.{name}.below would bend a {unknown.distribution} prior. Remove one "
                    f"of the two, or estimate the ratio of {name} to {below}."
                )
            require_parameter(below, self._fixed, f"estimate.{name}.below names {below}, which")
            if below in self.keys and self.keys[below].ends[0] < (lower := unknown.ends[0]):
                raise InputError(
                    f"{below} could fall under {lower:g}, which would leave no room for {name} "
                    f"below it. Give estimate.{below}.bounds a lower end of at least {lower:g}."
                )

    def _check_column(self, name: str, column: Input) -> None:
        unknown = self.keys[name]
        if unknown.timescale is None:
            raise InputError(
                f"{name} is both read from a column and estimated as a constant. Give "
                f"estimate.{name}.timescale to let it vary about the column, or remove one of them."
            )
        ties = [
            f"estimate.{n}.below" for n, u in self.keys.items() if u.below and name in (n, u.below)
        ]
        ties += [f"estimate.{name}.mean"] * (unknown.mean is not None)
        ties += [f"estimate.{name}.distribution"] * unknown.is_flat
        ties += [f"the error of obs.inputs.{name}"] * column.is_uncertain
        if ties:
            raise InputError(
                f"The prior of {name} is its column, with estimate.{name}.std. Remove {ties[0]}."
            )
        if (is_close := widest_std(column.values, *unknown.ends) <= self.stds[name]).any():
            raise InputError(
                f"obs.inputs.{name} is {column.values[is_close][0]:g} at time "
                f"{column.times[is_close][0]:g}, too near its bound for estimate.{name}.std="
                f"{self.stds[name]:g}. Narrow that, widen the bounds, or use "
                f"obs.inputs.{name}.relative_std in place of estimate.{name}."
            )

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
        if self.keys[name].is_flat:
            return 0.0, 1.0
        mean = np.array([self.means[name]])
        lower, upper, other = self._ranges[name]
        if other:
            upper = min(upper, self.means.get(other, self._fixed[other]))
        widest = widest_std(mean, lower, upper)[0]
        if not widest:
            raise InputError(
                f"estimate.{name}.mean={mean[0]:g} must lie strictly between {lower:g} and "
                f"{upper:g}. Move it, or widen the bounds."
            )
        if self.stds[name] >= widest:
            raise InputError(
                f"estimate.{name}.std={self.stds[name]:g} is too wide for a mean of {mean[0]:g} "
                f"between {lower:g} and {upper:g}. Use under {widest:.3g}, or widen the bounds."
            )
        free_mean, free_std = free_gaussian(mean, np.array([self.stds[name]]), lower, upper)
        return free_mean[0], free_std[0]


def _free_about(mean: Any, std: float, lower: float, upper: float) -> tuple[Any, Any]:
    if np.ndim(mean):
        return free_gaussian(mean, np.full(mean.shape, std), lower, upper)
    return _free_about_number(float(mean), std, lower, upper)


@lru_cache(maxsize=4096)  # Between two bounds it takes Newton's method.
def _free_about_number(mean: float, std: float, lower: float, upper: float) -> tuple[Any, Any]:
    free_mean, free_std = free_gaussian(np.array([mean]), np.array([std]), lower, upper)
    return free_mean[0], free_std[0]
